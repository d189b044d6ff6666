import numpy as np
import pytest
import soundfile


@pytest.fixture
def tree(tmp_path):
    """Write files from a mapping of name to text. None stands for one second of 8 kHz audio."""

    def write(files):
        for name, text in files.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if text is None:
                soundfile.write(path, np.arange(8000, dtype=np.int16), 8000, format="NIST")
            else:
                path.write_text(text, encoding="utf-8")
        return tmp_path

    return write
