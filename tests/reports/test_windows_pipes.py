"""Output that is redirected on Windows, where it is cp1252."""

import io
import sys

import pytest

import cec_agents


@pytest.fixture
def windows_pipe(monkeypatch):
    def redirect():
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
        return sys.stdout

    return redirect


def test_a_comparison_prints_to_a_windows_pipe(windows_pipe):
    pipe = windows_pipe()
    print(cec_agents.compare({"边缘 é": "uniform"}, episodes=1, max_episode_steps=1), flush=True)
    assert "\\u8fb9\\u7f18 é" in pipe.buffer.getvalue().decode("cp1252")


def test_csv_in_a_windows_pipe_equals_the_file(windows_pipe, tmp_path):
    (tmp_path / "links.csv").write_text("source,target\n北京,Łódź\nŁódź,Köln\n", "utf-8")
    words, pipe = ["solve", "--set", f"topology={tmp_path}/links.csv", "--csv"], windows_pipe()
    cec_agents.cli.main(words)
    piped = pipe.buffer.getvalue()
    cec_agents.cli.main([*words, str(tmp_path / "loads.csv")])
    assert piped == (tmp_path / "loads.csv").read_bytes()
    assert "北京".encode() in piped
