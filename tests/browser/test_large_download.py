import filecmp
import sys

import pytest

from imputers.cli import main
from tests.cli.test_memory import CAP, wordy_trial
from tests.driving import TRIALFILL, serving


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_server_under_the_cap_gives_the_commands_imputed_file(visit, tmp_path):
    wordy_trial().to_csv(tmp_path / "trial.csv", index=False)
    with serving([sys.executable, "-c", f"{CAP}; {TRIALFILL[-1]}", "--no-browser"]) as url:
        user = visit(url)
        user.upload(tmp_path / "trial.csv")
        user.open("Linear regression")
        user.tab.get_by_label("Imputations").fill("2")
        user.run()
        plan, imputed = (user.download(name, tmp_path) for name in ("plan.json", "imputed.csv"))
        user.page.close()
    assert main(["run", str(plan), str(tmp_path / "trial.csv"), "--out", str(tmp_path / "out")]) == 0
    assert imputed.stat().st_size > 300e6 and filecmp.cmp(imputed, tmp_path / "out" / "imputed.csv", shallow=False)
    for path in tmp_path.rglob("imputed.csv"):
        path.unlink()
