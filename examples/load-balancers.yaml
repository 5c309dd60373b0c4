# Two load balancers share a service address by VRRP, as keepalived does by default.
# The client and the web servers have no LAN in common, and so cannot reach each other.
name: balanced
cidr: 192.168.77.0/24
nodes:
  - {id: client, cpu: 1}
  - {id: lb, count: 2, cpu: 1, extra_addresses: [192.168.77.200]}
  - {id: web, cpu: 2}
lans:
  - {id: front, nodes: [client, lb], bandwidth: 10}
  - {id: back, nodes: [lb, web], bandwidth: 10}
