"""XML, read without entities."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ...errors import InputError


def parse_xml(text: str) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are refused") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"not valid XML: {error}") from None
