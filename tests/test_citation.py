"""The citation file."""

import yaml
from conftest import ROOT

import cec_gym


def test_the_citation_names_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == cec_gym.__version__
    )
