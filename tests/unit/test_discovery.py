from types import SimpleNamespace

import pytest

from ryu_apps.framework import ofp, parser
from ryu_apps.probes import Probes
from ryu_apps.topology import Port, Topology


def two_switches():
    topology = Topology(now=0, timeout=10)
    for dpid in (1, 2):
        topology.switch_joined(dpid, "session", [Port(n, f"p{n}", True, 0) for n in (1, 2)], 0)
    return topology


def probe(topology, a, b, now):
    topology.probe_arrived(a, b, now)
    topology.probe_arrived(b, a, now)


def links(topology):
    return [
        (*(name for _, name in link["ends"]), link["state"])
        for link in topology.document()["links"]
    ]


def test_a_link_must_be_heard_in_both_directions():
    topology = two_switches()
    assert topology.probe_arrived((1, 1), (2, 1), 0)
    assert links(topology) == []
    topology.probe_arrived((2, 1), (1, 1), 0)
    assert links(topology) == [("p1", "p1", "UP")]


def test_a_cable_that_is_plugged_elsewhere_replaces_its_old_link():
    topology = two_switches()
    probe(topology, (1, 1), (2, 1), 0)
    probe(topology, (1, 1), (2, 2), 1)
    assert links(topology) == [("p1", "p2", "UP")]


def test_steady_probes_are_no_news():
    topology = two_switches()
    probe(topology, (1, 1), (2, 1), 0)
    version = topology.version
    probe(topology, (1, 1), (2, 1), 3)
    topology.tick(3)
    assert topology.version == version


def test_a_pause_of_the_controller_itself_takes_no_link_down():
    topology = two_switches()
    probe(topology, (1, 1), (2, 1), 0)
    topology.tick(60)
    assert (links(topology), topology.document()["settled"]) == ([("p1", "p1", "UP")], False)


def test_only_our_own_probes_are_believed():
    def frame_of(probes):
        datapath = SimpleNamespace(id=7, ofproto=ofp, ofproto_parser=parser)
        sent = probes.messages(datapath, [(3, 1500)])
        return sent[ofp.OFP_PACKET_OUT_SIZE + ofp.OFP_ACTION_OUTPUT_SIZE : -ofp.OFP_HEADER_SIZE]

    ours = Probes()
    assert len(frame_of(ours)) == 1514
    assert ours.origin(frame_of(ours)) == (7, 3)
    assert ours.origin(frame_of(Probes())) is None


@pytest.mark.parametrize(("answering", "state"), [((1, 2), "DOWN"), ((1,), "UP")])
def test_probes_are_missed_only_while_both_switches_answer(answering, state):
    topology = two_switches()
    probe(topology, (1, 1), (2, 1), 0)
    for now in range(30):
        for dpid in answering if now < 29 else (1, 2):
            topology.switch_answered(dpid, now)
        topology.tick(now)
    assert links(topology) == [("p1", "p1", state)]


@pytest.mark.parametrize(("leaving", "state"), [((2,), "DOWN"), ((2, 3, 4), "UP")])
def test_one_switch_that_leaves_takes_its_links_and_many_at_once_are_given_time(leaving, state):
    topology = two_switches()
    probe(topology, (1, 1), (2, 1), 0)
    for dpid in leaving:
        topology.switch_left(dpid, 0)
    topology.tick(4)
    assert links(topology) == [("p1", "p1", state)]
