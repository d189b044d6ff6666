from importlib.resources import files

import segdp
from segdp.corpus import read_corpus
from segdp.formats.transcripts import read_transcripts


def test_en_is_small_and_has_a_card():
    assert len(files("segdp.models").joinpath("en.npz").read_bytes()) < 5e6
    assert "LibriSpeech" in files("segdp.models").joinpath("en.md").read_text()
    assert segdp.load_model("en").n_bands == 5


def test_en_recognises_real_speech(shared):
    utterances = read_corpus(shared("corpora/librispeech/dev")).utterances[::10]
    references = read_transcripts(shared("corpora/librispeech/dev.phones.txt"))
    hypotheses = {u.id: result.labels for u, result in segdp.Decoder().decode_all(utterances)}
    assert segdp.score({name: references[name] for name in hypotheses}, hypotheses, ignore=["sil"]).counts.rate < 0.43
