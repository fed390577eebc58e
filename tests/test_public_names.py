"""What release 0.1 offered still imports from the same path, and all that is exported has an example."""

import doctest
from importlib import import_module

import pytest

EXPORTED = {
    "monitor": (
        "BallotError CertificateError Duel Event FileError InputError MonitorError Pairs Poll Ranking "
        "Receipt Refusal ServiceError SettingsError SnapshotError "
    ),
    "monitor.ripr": (
        "Piece PointProjection Projection Region li likelihoods losing outcomes plain_frank_wolfe "
        "project project_point winning "
    ),
    "monitor.evidence.paper": (
        "GLRT GRO POE TG UI EProcess Stopped capped_test fixed_confidence_test pgro ppoe "
    ),
}
DOCUMENTED = {
    "monitor.evidence.paper.bounds": (
        "fixed_confidence_mean_rounds gro_mean_rounds gro_sample_size learning_cost least_mean_rounds "
        "likelihood_ratio_rounds poe_log_e poe_sample_size"
    ),
    "monitor.poll.verification": "verify",
    "monitor.study.france": "CANDIDATES MARGINS duels",
    "monitor.study.plan": "plan",
    "monitor.study.voters": "Margins Pilot",
}


@pytest.mark.parametrize("path", EXPORTED | DOCUMENTED)
def test_the_released_names_still_import(path):
    module, names = import_module(path), (EXPORTED | DOCUMENTED)[path].split()
    assert [name for name in names if not hasattr(module, name)] == []
    if path in EXPORTED:
        assert set(names) <= set(module.__all__)


@pytest.mark.parametrize("path", EXPORTED)
def test_every_exported_name_has_an_example(path):
    module, examples = import_module(path), doctest.DocTestParser().get_examples
    assert [name for name in module.__all__ if not examples(getattr(module, name).__doc__ or "")] == []
