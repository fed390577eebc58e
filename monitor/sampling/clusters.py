"""Clusters: the ballots of one rater, prompt or polling place are one observation, under any other design.

One ballot of a cluster is drawn, and the cluster answers with the mean of all its ballots that were asked the same:
all its rankings, or all its ballots on the same pairs. The draw looks at no answer, and a large cluster gets no more
pairs than a small one, so its size buys it no say. The winner is that of the average cluster.
"""

from collections.abc import Sequence
from hashlib import blake2b

from monitor.ballots import Vote
from monitor.ballots.columns import Columns


def observations(votes: Sequence[Vote], before: int) -> Sequence[Vote]:
    """The votes with each cluster as what it answers. They follow so many others in their poll."""
    if type(votes) is Columns or not [None for vote in votes if vote.members]:
        return votes
    return [_observed(vote, place) if vote.members else vote for place, vote in enumerate(votes, before)]


def _observed(cluster: Vote, place: int) -> Vote:
    """The drawn ballot comes first among the rankings that stay."""
    drawn = int.from_bytes(blake2b(place.to_bytes(8), digest_size=8).digest()) % len(cluster.members)
    members = cluster.members[drawn:] + cluster.members[:drawn]
    if members[0].order is not None:
        rankings = tuple(one for one in members if one.order is not None)
        return Vote(cluster.weight, (), stratum=cluster.stratum, members=rankings)
    pairs = tuple(sorted(members[0].pairs))
    alike = [
        dict(zip(one.pairs, one.signs, strict=True)) for one in members if tuple(sorted(one.pairs)) == pairs
    ]
    means = tuple(sum(answers[pair] for answers in alike) / len(alike) for pair in pairs)
    return Vote(cluster.weight, None, None, pairs, means, stratum=cluster.stratum)
