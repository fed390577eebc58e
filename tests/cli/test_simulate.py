import pytest

SMALL = ("simulate", "--rule", "borda", "--method", "tg", "--runs", 20)


@pytest.mark.slow
def test_the_seed_fixes_the_output(command):
    first, again, other = (command(*SMALL, "--seed", seed, "--json").json for seed in (1, 1, 2))
    assert first == again
    assert first["mean_log_e"] != other["mean_log_e"]
    assert first["rejected"] + first["accepted"] == pytest.approx(1)


def test_the_words_give_the_same_numbers_as_the_json(command):
    found, outcome = command(*SMALL, "--json").json, command(*SMALL)
    assert (
        f"{found['mean_rounds']:.1f}  (standard error {found['standard_errors']['mean_rounds']:.1f})"
        in outcome.out
    )
    assert "20 runs of at most 100 rounds, seed 0" in outcome.out
    assert outcome.err == ""


def test_one_run_has_no_standard_error(command):
    found = command("simulate", "--runs", 1, "--cap", 2, "--json").json
    assert (found["mean_rounds"], found["standard_errors"]["mean_rounds"]) == (2, None)
    assert "standard error" not in command("simulate", "--runs", 1).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--theta 0.2,0.6", "one probability for each pair"),
        ("--theta 0.2,x,0.1", "'x' is not a number"),
        ("--theta 0.2,1.5,0.1", "from 0 to 1, not 1.5"),
        ("--theta nan", "from 0 to 1, not nan"),
        ("--method tg", "use the method poe or robust"),
        ("--theta .5,.5,.5,.5,.5,.5", "use the method robust"),
        ("--theta .5,.5,.5,.5,.5,.5 --rule borda --method pgro", "use the method gro or robust"),
        ("--method best", "unknown method 'best'"),
        ("--rule lottery --method robust", "unknown rule 'lottery'"),
        ("--alpha 1", "alpha is a risk"),
        ("--beta 0", "beta is a risk"),
        ("--runs 0", "--runs"),
        ("--cap 0", "--cap"),
    ],
)
def test_bad_input_names_its_cause(command, arguments, cause):
    outcome = command("simulate", *arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
