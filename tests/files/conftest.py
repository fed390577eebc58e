import pytest

from monitor.ballots.tally import tally
from monitor.files import open_ballots


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "ballots"

    def read(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_ballots(path, *args, **options) as file:
            file.load()
            return file, tally(file.batches(), len(file.candidates))

    return read
