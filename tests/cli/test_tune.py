import json

import pytest


@pytest.fixture
def speaker(synthetic):
    return sorted(path for path in synthetic.glob("*/*/*") if path.is_dir())[0]


def test_tune_stores_what_info_shows_and_decode_uses(run_cli, model_file, speaker, demo, tmp_path):
    tuned = tmp_path / "tuned.npz"
    learn = ("--learn", "rates", "--noise", "white", "--snr", "10", "--snr", "-5", "--rule", "sum")
    options = ("--recombine", "state", "--default-weights", "auto")
    assert run_cli("tune", speaker, "-m", model_file, "-o", tuned, *learn, *options).status == 0
    facts = json.loads(run_cli("info", tuned, "--json").stdout)
    assert [each["name"] for each in facts["weight_sets"]] == ["white_10dB", "white_-5dB"]
    assert facts["default_weights"] == "auto"
    assert "phones/state/sum" in facts["settings"]
    assert "white_-5dB" in run_cli("info", tuned).stdout
    decoded = run_cli(
        "decode", demo, "-m", tuned, "--weights", "white_10dB", "--rule", "sum", "--recombine", "state"
    )
    assert decoded.stdout.startswith("demo sil ")


def test_tune_finds_settings_for_words(run_cli, model_file, speaker, lexicon, tmp_path):
    tuned = tmp_path / "tuned.npz"
    words = ("--words", "--lexicon", lexicon, "--recombine", "word")
    outcome = run_cli("tune", speaker, "-m", model_file, "-o", tuned, *words)
    assert "words/word: " in outcome.stderr
    assert list(json.loads(run_cli("info", tuned, "--json").stdout)["settings"]) == ["words/word"]


def test_a_wrong_call_writes_nothing(run_cli, model_file, speaker, tmp_path):
    outcome = run_cli("tune", speaker, "-m", model_file, "-o", tmp_path / "tuned.npz", "--recombine", "word")
    assert outcome.status == 2
    assert "needs --words" in outcome.stderr
    assert not list(tmp_path.iterdir())
