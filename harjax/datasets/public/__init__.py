"""The public data sets, one reader in each file. The top-level `datasets/` describes them."""

from harjax.datasets.public import (
    dsads,
    fallalld,
    hapt,
    lien,
    pamap2,
    selfback,
    uci_har,
    umafall,
    watch,
    wisdm,
    wisdm2019,
)
from harjax.datasets.public.source import Source

SOURCES: dict[str, Source] = {
    source.name: source
    for source in (
        watch.SOURCE,
        uci_har.SOURCE,
        hapt.BASIC,
        hapt.WITH_TRANSITIONS,
        wisdm.SOURCE,
        pamap2.SOURCE,
        fallalld.GU_TASK,
        fallalld.QI_TASK,
        wisdm2019.ACCELERATION,
        wisdm2019.WITH_GYROSCOPE,
        dsads.SOURCE,
        selfback.SOURCE,
        umafall.SOURCE,
        lien.SOURCE,
    )
}
