"""Gives a package index the README without the links that lead nowhere outside a clone."""

import re
from pathlib import Path


def description() -> str:
    """Leave out the pictures, and follow each link's text by its file in the source archive."""
    readme = Path(__file__).with_name("README.md").read_text("utf-8")
    readme = re.sub(r"(?m)^(!\[.*\]\((?!https:).*\)|<!--.*-->)\n+", "", readme)
    return re.sub(r"\[([^\]]+)\]\((?!https:)([^)#]+)[^)]*\)", r"\1 (`\2`)", readme)


if __name__ == "__main__":
    from setuptools import setup

    setup(long_description=description(), long_description_content_type="text/markdown")
