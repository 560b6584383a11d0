import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "wifi_bits.py"


@pytest.mark.slow
def test_training_saves_bits_on_measured_wifi(shared_file, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["wifi_bits.py", str(shared_file("log.all_csi.6.7.6.mat"))])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    rows = {line[:18].strip(): line[18:].split() for line in capsys.readouterr().out.splitlines()}
    strictest = {name: row[-1] for name, row in rows.items()}
    assert strictest["DFT"] == "-"
    assert int(strictest["Lloyd, trained"]) < int(strictest["random"])
    assert int(strictest["random"]) < int(strictest["802.11 Givens"]) == 12
    # The mean distortion of N random lines in C³ is about 0.886/√N, whatever the channel.
    assert rows["random"] == ["5", "7", "9"]
