import sys

from segdp.cli import console


def advance():
    with console.progress_display() as progress:
        for stage in ("reading", "pass [1]"):
            for done in range(3):
                progress(stage, done, 2)


def test_a_short_job_shows_nothing(capsys):
    advance()
    assert capsys.readouterr() == ("", "")


def test_a_log_file_gets_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(console, "SECONDS_BETWEEN_LINES", 0)
    advance()
    assert capsys.readouterr().err.splitlines()[-2:] == ["pass [1]: 1/2", "pass [1]: 2/2"]


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(console, "SECONDS_BEFORE_BARS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    advance()
    stdout, stderr = capsys.readouterr()
    assert not stdout
    assert "pass [1]" in stderr
    assert "\x1b[" in stderr
