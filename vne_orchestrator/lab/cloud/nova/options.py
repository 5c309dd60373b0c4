"""What nova-compute is told of its host in the lab."""

import nova.conf
from oslo_config import cfg

CONF = nova.conf.CONF
CONF.register_opts(
    [
        *map(cfg.StrOpt, ("namespace", "run")),
        *map(cfg.IntOpt, ("vcpus", "memory_mb", "local_gb")),
    ],
    group="vne_lab",
)
