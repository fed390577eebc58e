"""The editions of the rules by which a poll admits ballots and breaks ties.

A poll keeps the edition under which it opened, so that no later mend changes what its log gave. Edition 1 is
release 0.1. Since edition 2:

- a ranking may have `no_opinion`, and a grid's "No opinion" is read as that;
- a table is read by its tool's signature, and rows of units, overvotes and labels for what they are;
- names that differ only in invisible characters are one name;
- the id of a `prior` ballot is taken, and a repeated id is compared with the ballot that first had it;
- the paper's methods limit their queues;
- a full count's tolerance follows the ballots' own weights, and late ballots can complete an audit's count.
"""

FIRST = 1
NEWEST = 2
FIRST_RULES = ("condorcet", "borda", "schulze")
