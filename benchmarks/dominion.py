"""The memory and time that `tally` needs for a county's Dominion export, as one file and as a file a batch."""

import json
import os
import random
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

BALLOTS, BATCH, CANDIDATES, RANKS, MEASURES, PRECINCTS = 1_000_000, 200, 8, 5, 4, 500


def mark(candidate: int, rank: int, generator: random.Random) -> dict[str, object]:
    return {
        "CandidateId": candidate,
        "ManifestationId": 100 * rank + candidate,
        "PartyId": 0,
        "Rank": rank,
        "MarkDensity": generator.randint(80, 100),
        "IsAmbiguous": False,
        "IsVote": rank == 1,
        "OutstackConditionIds": [],
    }


def card(generator: random.Random) -> tuple[int, str]:
    """A first choice, and a card with the ranked contest and some measures."""
    order = generator.sample(range(CANDIDATES), generator.randint(1, RANKS))
    marks = [[mark(one, rank, generator) for rank, one in enumerate(order, 1)]]
    marks += [[mark(20 + 2 * one + generator.randint(0, 1), 1, generator)] for one in range(MEASURES)]
    contests = [
        {"Id": number, "Undervotes": 0, "Overvotes": 0, "OutstackConditionIds": [], "Marks": some}
        for number, some in enumerate(marks)
    ]
    return order[0], json.dumps({"Id": 1, "Contests": contests}, separators=(",", ":"))


def write(path: Path, per_file: int) -> dict[str, int]:
    """Gives the first choices."""
    generator, firsts = random.Random(0), Counter[str]()
    cards = [card(generator) for _ in range(20_000)]
    lists = {
        "Contest": [
            {"Description": f"Contest {one}", "Id": one, "NumOfRanks": 0 if one else RANKS}
            for one in range(1 + MEASURES)
        ],
        "Candidate": [{"Description": f"Name {one}", "Id": one, "ContestId": 0} for one in range(CANDIDATES)],
        "PrecinctPortion": [{"Description": f"Precinct {one}", "Id": one} for one in range(PRECINCTS)],
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for kind, entries in lists.items():
            archive.writestr(f"{kind}Manifest.json", json.dumps({"List": entries}))
        for start in range(0, BALLOTS, per_file):
            with archive.open(f"CvrExport_{start // per_file}.json", "w", force_zip64=True) as export:
                export.write(b'{"Version":"5.17","Sessions":[')
                for number in range(start, start + per_file):
                    first, text = generator.choice(cards)
                    firsts[f"Name {first}"] += 1
                    export.write(
                        f'{"," * (number > start)}{{"TabulatorId":1,"BatchId":{number // BATCH},"RecordId":{number},'
                        f'"Original":{{"PrecinctPortionId":{number // BATCH % PRECINCTS},"IsCurrent":true,'
                        f'"Cards":[{text}]}}}}'.encode()
                    )
                export.write(b"]}")
    return firsts


def main() -> None:
    print("| Files | Zip | Unpacked | Peak memory | Processor time |\n|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        path = Path(folder) / "export.zip"
        for per_file in (BALLOTS, BATCH):
            firsts = write(path, per_file)
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(part.file_size for part in archive.infolist())
            command = [sys.executable, "-m", "monitor", "tally", str(path), "--json"]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
                assert process.stdout is not None
                assert json.load(process.stdout)["rounds"][0] == firsts
                usage = os.wait4(process.pid, 0)[2]
            print(
                f"| {BALLOTS // per_file:,} | {path.stat().st_size / 1e6:.0f} MB | {unpacked / 1e9:.1f} GB | "
                f"{usage.ru_maxrss * 1024 / 1e6:.0f} MB | {usage.ru_utime + usage.ru_stime:.0f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
