"""The papers' experiments, one file a paper."""

from harjax.sweeps.papers import arena, gu, ignatov, kasnesis, qi, ronao
from harjax.sweeps.study import Study

STUDIES: dict[str, Study] = {
    study.name: study
    for paper in (gu, ignatov, kasnesis, qi, ronao, arena)
    for study in paper.STUDIES
}
