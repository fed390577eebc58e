"""Evidence from precincts' reports: what arithmetic makes certain in any order, and a quick count in a drawn one."""
