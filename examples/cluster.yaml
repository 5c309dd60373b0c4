# Three servers that find each other by name, as etcd's members do.
# Any two can use the whole 20 Mbit/s between them.
name: cluster
nodes:
  - {id: member, count: 3, cpu: 2}
lans:
  - {id: peers, nodes: [member], bandwidth: 20}
