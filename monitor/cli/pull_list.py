"""`plan --manifest`: the ballots that an audit pulls."""

import json
from itertools import islice

from monitor.cli.sheet import write_csv
from monitor.cli.words import counted, note
from monitor.errors import SettingsError

_MOST_PULLS = 200_000
_OPTIONS = {"manifest", "seed_text", "count", "population", "as_json"}
#: A shorter seed could be guessed, and the ballots that it draws be known in advance.
_SEED_LENGTH = 20


def print_pulls(
    path: str, seed: str | None, count: int | None, population: int | None, as_json: bool, given: set[str]
) -> None:
    """Writes the list. `given` names the options that were typed."""
    from monitor.files.amounts import read_bounds
    from monitor.study.draw import Pull, pulls

    if idle := sorted(given - _OPTIONS):
        other = "a pilot FILE" if idle[0] == "file" else f"--{idle[0].replace('_', '-')}"
        raise SettingsError(f"--manifest lists the ballots to pull, and does not go with {other}")
    if not seed or not (seed.isascii() and seed.isprintable()) or seed != seed.strip():
        raise SettingsError(
            f"--manifest needs a --seed of ASCII text, such as {_SEED_LENGTH} digits from dice rolled in public"
        )
    manifest = read_bounds(path)
    if not (total := sum(manifest.values())):
        raise SettingsError(f"{path} lists no ballots")
    if population not in (None, total):
        raise SettingsError(f"{path} lists {counted(total, 'ballot')}, but --population is {population:,}")
    if (count := min(count or total, total)) > _MOST_PULLS:
        raise SettingsError(f"a list holds at most {_MOST_PULLS:,} ballots; give a --count up to that")
    chosen = islice(pulls(manifest, seed), count)
    if as_json:
        print(json.dumps({"population": total, "seed": seed, "pulls": [one._asdict() for one in chosen]}))
    else:
        write_csv(Pull._fields, chosen)
    batches = f"{len(manifest):,} batch{'' if len(manifest) == 1 else 'es'}"
    note(f"Drew {count:,} of {counted(total, 'ballot')} in {batches}, with the seed {seed}.")
    note(f"Enter them by the column 'order', leaving none out, in a poll with --population {total}.")
    if len(seed) < _SEED_LENGTH:
        note(
            f"Warning: this seed is short. For a real audit, roll {_SEED_LENGTH} digits once the manifest is fixed."
        )
