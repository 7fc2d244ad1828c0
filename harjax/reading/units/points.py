"""What each value of the evidence costs a hypothesis, in points.

A table maps a value to its cost. Costs are interpolated between the values on a log
scale, and stay level past the ends. One point makes a hypothesis e times less likely.

Written by `python experiments/units/fit.py`, which fits them on cuts of real recordings.
"""

# fmt: off
COSTS: dict[str, dict[float, float]] = {
    "mean magnitude": {
        0.1: 7.3, 0.7: 3.5, 0.9: 3.5, 0.96: 3.2, 1: 0, 1.05: 0.1, 1.2: 0.7,
        1.6: 0.8, 2.5: 0.8, 5: 0.8, 12: 2.4, 100: 3.4,
    },
    "calm magnitude": {
        0.1: 4.1, 0.6: 4.1, 0.8: 2.1, 0.9: 0, 0.96: 0, 1: 0, 1.04: 1.2,
        1.15: 1.2, 1.5: 1.6, 2.5: 1.6, 6: 1.6,
    },
    "steady part": {
        0.05: 5.8, 0.2: 1.8, 0.4: 1.6, 0.6: 1.6, 0.85: 0.6, 1: 0, 1.1: 0,
        1.4: 0, 2.5: 4.4, 5: 11.3,
    },
    "irregular shaking": {
        0.03: 0, 0.1: 2.8, 0.2: 2.8, 0.4: 3.4, 0.8: 3.9, 2: 3.9,
    },
    "displacement": {
        0.1: 0, 0.3: 0.5, 0.6: 0.5, 1.2: 0.5, 2.5: 2.6, 6: 3.3,
    },
    "swing radius": {
        0.05: 0, 0.15: 0.4, 0.3: 0.6, 0.6: 0.6, 1.2: 1.5, 3: 6.4,
    },
    "fixed-frame error": {
        0.03: 0, 0.1: 0.2, 0.2: 0.2, 0.35: 3.2, 0.6: 3.4, 1: 6.4,
    },
    "linear magnitude": {
        1e-05: 21.5, 0.0003: 19.7, 0.002: 0.6, 0.01: 0.1, 0.1: 0, 0.3: 0, 1: 0.3,
        2: 1.5, 4: 4.6, 10: 12.8, 100: 15.8,
    },
    "steady share": {
        0.05: 0, 0.15: 1.5, 0.3: 6.2, 0.5: 8.5, 0.7: 9.5, 0.9: 9.5, 1: 10.5,
    },
    "steady share in a swing": {
        0.05: 0, 0.15: 0, 0.3: 5.4, 0.5: 7.7, 0.7: 7.7, 0.9: 11.4, 1: 12.6,
    },
    "fixed-frame share": {
        0.1: 0, 0.2: 1.7, 0.35: 1.7, 0.5: 1.7, 0.7: 1.7, 0.9: 1.7,
    },
    "speed": {
        1e-05: 15, 0.001: 13.9, 0.005: 10, 0.02: 9.5, 0.1: 9.5, 0.3: 5.9, 1: 0,
        3: 0, 8: 0, 15: 2.6, 30: 4.3, 60: 5.5, 1000: 6.7,
    },
    "calm speed": {
        1e-06: 8.9, 0.0001: 7.8, 0.0005: 5.6, 0.002: 3.2, 0.01: 0, 0.1: 3.7, 0.5: 3.7,
        2: 3.7, 8: 3.7,
    },
    "steady turning": {
        0.03: 0, 0.1: 2.7, 0.3: 7.9, 1: 12, 3: 16.5, 10: 18.4,
    },
    "periodicity when slight": {
        0.1: 0, 0.3: 0, 0.5: 1.7, 0.7: 1.7, 0.9: 4.8,
    },
    "constancy when slight": {
        0.1: 0, 0.3: 1.5, 0.5: 1.5, 0.7: 1.5, 0.9: 1.5,
    },
    "noise share when slight": {
        0.001: 2.2, 0.01: 1.6, 0.03: 1.3, 0.1: 1.3, 0.3: 0,
    },
    "noise share when large": {
        0.01: 0, 0.03: 0.1, 0.1: 0.1, 0.3: 0.3, 0.5: 3.7,
    },
    "turning per shaking": {
        0.002: 18, 0.05: 15.9, 0.2: 7.6, 0.6: 5.4, 1.5: 0.8, 3: 0, 8: 6.7,
        20: 6.8, 50: 9.3, 150: 11.6, 1000: 12.8,
    },
    "tilt error ratio": {
        0.1: -5.9, 0.3: -4.4, 0.6: -0.3, 0.85: -0.3, 1: 0, 1.2: 1.4, 2: 3.3,
        5: 6.9, 30: 6.9,
    },
    "gravity error ratio": {
        0.1: -10.2, 0.3: -7.5, 0.6: -0.8, 0.85: 0, 1: 0, 1.2: 0.7, 2: 1.8,
        5: 2.9, 30: 3.2,
    },
}
# What a rarer kind of hypothesis costs before any evidence.
PRIORS = {"other unit": 9.3, "reversed": 2.3, "mdps": 5.6, "mg": 1.4}
# fmt: on
