"""The limits on input. `docs/limits.md` states them for users."""

MAX_CANDIDATES = 500
MAX_PAPER_CANDIDATES = 30
#: In a poll by instant runoff. An exact count takes as many candidates as any other.
MAX_RUNOFF_CANDIDATES = 64
MAX_DISTINCT_RANKINGS = 1_000_000
MAX_NAME_LENGTH = 200
#: A ballot's line in the formats that write it as text: BLT, ABIF and `.cvotes`.
MAX_BALLOT_LINE = 250 * MAX_CANDIDATES
MAX_TITLE_LENGTH = 300
MAX_BALLOT_ID_LENGTH = 200
MAX_POLL_ID_LENGTH = 100
MAX_PRIOR_BALLOTS = 100_000
MAX_REQUEST_BYTES = 16 * 1024 * 1024
MAX_JSON_DEPTH = 32
#: Links from one request, and the pairs that one link may ask.
MAX_INVITATIONS = 10_000
MAX_INVITED_PAIRS = 50
MIN_LINK_KEY_LENGTH = 32
MAX_POLLS = 10_000
#: Duels that wait for their round, under the paper's methods.
MAX_WAITING_DUELS = 1_000_000
MAX_STRATA = 2_000
#: Strata times pairs of candidates, since each stratum has its own estimates.
MAX_STRATUM_PAIRS = 1_000_000
#: Ballots that wait for other strata. Each stratum has its share of this.
MAX_QUEUED = 200_000
MAX_CLUSTER_BALLOTS = 100_000
MAX_PRECINCTS = 200_000
#: The sum of the precincts' bounds.
MAX_ELECTORATE = 10_000_000_000
#: Precincts times pairs of candidates in a quick count, which keeps each precinct's margins.
MAX_PRECINCT_PAIRS = 20_000_000
MAX_REPORT_RANKINGS = 200_000
