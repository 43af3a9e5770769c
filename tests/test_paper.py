"""Quick versions of the paper's experiments. docs/paper.md has the full ones."""

import pytest

from experiments import paper

NOT_REPRODUCED = ("TV depends less on its weight", "TU Men: the rule chooses")


@pytest.mark.parametrize("experiment", paper.EXPERIMENTS, ids=lambda function: function.__name__)
def test_the_claims_that_the_manual_upholds(experiment, tmp_path, request):
    if experiment is paper.tu_men:
        request.getfixturevalue("shared")
    claims = [c for c in experiment(tmp_path, quick=True) if not c.claim.startswith(NOT_REPRODUCED)]
    assert claims
    assert [claim for claim in claims if not claim.holds] == []
