"""The paper's methods through both services."""

from itertools import islice

import pytest

from monitor import Poll
from tests.evidence.paper.test_polling import METHODS, NAMES, duels
from tests.kafka import unique_prefix
from tests.service import samples, serving, wait_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("driver", ["embedded", "kafka"])
def test_each_method_gives_the_librarys_result_and_its_solver_in_the_metrics(driver, tmp_path, request):
    variables = {}
    if driver == "kafka":
        bootstrap = request.getfixturevalue("broker").bootstrap
        variables = {"BALLOT_MONITOR_KAFKA": bootstrap, "BALLOT_MONITOR_TOPIC_PREFIX": unique_prefix()}
    ballots = list(islice(duels(NAMES, 0.7), 150))
    with serving(tmp_path, **variables) as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        for method in METHODS:
            settings = {"candidates": NAMES, "rule": "borda", "method": method}
            poll = Poll(**settings, id=method)
            poll.extend(ballots)
            assert server.call("PUT", f"/polls/{method}", settings)[0] == 201
            _, reply = server.call("POST", f"/polls/{method}/ballots", [*ballots, {"ranking": NAMES}])
            assert "use the method robust" in reply["refused"][0]["reason"]
            wait_until(lambda method=method: server.received(method) == len(ballots))
            assert server.get(f"/polls/{method}") == poll.result()
            found = samples(server.get("/metrics"))
            assert (found["frank_wolfe_iterations", method], found["frank_wolfe_gap", method]) == poll.solver
        assert found["frank_wolfe_iterations", "poe"] >= 1
