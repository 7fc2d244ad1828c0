"""The unit rules of runs from before `compat.scores_unit_hypotheses`.

They are kept so that those runs read their data as they did, and must not be changed. Their
thresholds were tuned until the known cases passed.
"""
