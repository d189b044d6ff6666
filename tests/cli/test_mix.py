from segdp.corpus import read_corpus


def test_a_missing_input_is_listed_and_the_rest_is_written(run_cli, synthetic, tmp_path):
    inputs = synthetic.parent / "demo.wav", tmp_path / "absent.wav"
    status, stdout, stderr = run_cli("mix", *inputs, "--noise", "pink", "--snr", "-5", "-o", tmp_path / "out")
    assert (status, stdout) == (1, "")
    assert stderr.splitlines()[-1].startswith(f"segdp: error: {inputs[1]}")
    assert [utterance.id for utterance in read_corpus(tmp_path / "out").utterances] == ["demo"]


def test_a_wrong_noise_writes_nothing(run_cli, synthetic, tmp_path):
    status, _, stderr = run_cli("mix", synthetic, "--noise", "purple", "--snr", 0, "-o", tmp_path / "out")
    assert status == 2
    assert "purple" in stderr
    assert not (tmp_path / "out").exists()
