import json

import pytest


@pytest.fixture
def files(tmp_path):
    (tmp_path / "ref.trn").write_text("k ae t (ann_1)\nd ao g (bob_1)\n")
    (tmp_path / "hyp.txt").write_text("ann_1 sil k ae d z sp\nbob_1 d aa g spn\n")
    return tmp_path / "ref.trn", tmp_path / "hyp.txt", "--ignore", "sil,sp", "--ignore", "spn"


def test_the_table_has_speakers_and_a_total(run_cli, files):
    status, stdout, stderr = run_cli("score", *files, "--map", "timit39")
    assert (status, stderr) == (0, "")
    assert [line.split() for line in stdout.splitlines()[1:]] == [
        ["ann", "1", "3", "1", "0", "1", "2", "66.67%", "100.00%"],
        ["bob", "1", "3", "0", "0", "0", "0", "0.00%", "0.00%"],
        ["total", "2", "6", "1", "0", "1", "2", "33.33%", "50.00%"],
    ]


def test_alignments_mark_the_errors(run_cli, files):
    lines = run_cli("score", *files, "--alignments").stdout.splitlines()
    assert lines[:4] == ["ann_1", "ref:  k  ae  t  *", "hyp:  k  ae  d  z", "             S  I"]


def test_json(run_cli, files):
    report = json.loads(run_cli("score", *files, "--json", "--alignments", "--costs", "htk").stdout)
    assert (report["errors"], report["error_rate"], report["costs"]) == (3, 0.5, "htk")
    assert report["speakers"]["bob"]["substitutions"] == 1
    assert report["utterances"]["bob_1"]["alignment"] == [["d", "d"], ["ao", "aa"], ["g", "g"]]
