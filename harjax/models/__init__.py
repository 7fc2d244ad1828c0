"""The networks, as Flax modules. Each has a file of its own.

Each is called as `module(x, train=...)`, with `x` of shape (window, time, channel). It returns the
logits (window, class) and a dict of named intermediates, whose "embedding" is the last hidden
layer. Training needs a "dropout" random key.
"""

from harjax.models import layers
from harjax.models.attend_discriminate import AttendDiscriminate
from harjax.models.compact import CompactNet
from harjax.models.deepconvlstm import DeepConvLSTM
from harjax.models.frdcnn import FRDCNN
from harjax.models.ignatov import IgnatovNet
from harjax.models.perceptionnet import PerceptionNet
from harjax.models.recurrent import RecurrentNet
from harjax.models.ronao import RonaoConvNet
from harjax.models.sdae import StackedEncoder
from harjax.models.tinyhar import TinyHAR

__all__ = [
    "FRDCNN",
    "AttendDiscriminate",
    "CompactNet",
    "DeepConvLSTM",
    "IgnatovNet",
    "PerceptionNet",
    "RecurrentNet",
    "RonaoConvNet",
    "StackedEncoder",
    "TinyHAR",
    "layers",
]
