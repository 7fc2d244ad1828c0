"""Decides each signal's kind, unit and sign. docs/units.md explains the rules.

decide         the order of the steps
pending        a signal that awaits its decision, with what the file and the user state
accelerometer  the unit of acceleration, and whether it includes gravity
gyroscope      the unit and the sign of rotation
hypotheses     the possible readings of a signal, and their scores
evidence       the physical quantities that they are scored by
points         what each value of those quantities costs, fitted on real recordings
motion, spectrum, fixed_frame   the measurements behind the evidence
names          the spellings and sizes of units
legacy         the rules of runs from before `compat.scores_unit_hypotheses`
"""
