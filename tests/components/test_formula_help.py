import html
import re

import numpy as np
import pytest

from components.runs.analysis_form import analysis_ui
from imputers import ObservedOnly, analyse, impute
from tests.trials import study_of, trial


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_example_of_the_formula_help_can_be_fitted():
    examples = [html.unescape(text) for text in re.findall("<code>(.*?)</code>", str(analysis_ui("analysis")))]
    assert "(1 | site/id)" in examples
    table, rng = trial(), np.random.default_rng(0)
    table = table.assign(age=40 + table.index // 5, site=table.index // 30, rater=rng.integers(5, size=len(table)))
    filled = impute(study_of(table), ObservedOnly())
    for example in examples:
        assert np.isfinite(analyse(filled, f"y ~ arm + {example}", visit="all")["std_error"]).all(), example
