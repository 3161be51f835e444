"""The first cases as a multitype branching process, and the probability that they start a major outbreak."""
