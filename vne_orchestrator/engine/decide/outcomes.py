"""What the end of a compute driver's job means for its network."""

from vne_orchestrator.compute.driver import BuildFailed, HostRefused
from vne_orchestrator.embedding.algorithm import Algorithm
from vne_orchestrator.engine import relocation
from vne_orchestrator.engine.builds import Builds, Job, spec_of
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.repair import repair_routes
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.network import Network


def needs_view(job: Job) -> bool:
    """Whether its outcome leads to new paths, which cannot be chosen without the controller."""
    migrated = job.spec is not None and any(vm.migrate for vm in job.spec.vms)
    return migrated or isinstance(job.error, HostRefused)


def conclude(draft: Draft, algorithm: Algorithm, builds: Builds, job: Job) -> bool:
    """True if the next attempt should wait."""
    network = draft.networks.get(job.network_id)
    if job.cancelled.is_set():
        return False
    if job.spec is None:
        if network and job.error and not builds.setbacks(job):
            draft.note(network, "retrying", str(job.error))
            draft.change(network, reason=Reason("removal_failed", str(job.error)))
        return job.error is not None
    if not network or not network.placement or network.is_leaving or job.spec != spec_of(network):
        return False
    if job.error is None:
        _succeeded(draft, network)
        return False
    if not builds.is_hopeless(job):
        if not builds.setbacks(job):
            draft.note(network, "retrying", str(job.error))
        return True
    _failed(draft, algorithm, network, job.error)
    network = draft.networks[network.id]
    return network.failure is not None and not network.is_leaving


def _succeeded(draft: Draft, network: Network) -> None:
    if moving := relocation.migrating(network.placed):
        network = relocation.follow(draft, network, moving)
        for node, host in moving.items():
            draft.note(network, "migrated", f"{node} now runs on {host}")
        repair_routes(draft, network)
    draft.change(network, built=True, failure=None)


def _failed(draft: Draft, algorithm: Algorithm, network: Network, error: Exception) -> None:
    if isinstance(error, HostRefused):
        relocation.host_refused(draft, algorithm, network, error)
    elif moving := relocation.migrating(network.placed):
        node, host = next(iter(moving.items()))
        relocation.host_refused(draft, algorithm, network, HostRefused(node, host, str(error)))
    else:
        code = "cloud_refused" if type(error) is BuildFailed else "cloud_error"
        draft.change(network, failure=network.failure or Reason(code, str(error)))
