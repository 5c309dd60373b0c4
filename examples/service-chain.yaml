# IoT gateways reach a collector only through a firewall.
# In each gateway:  ip route add COLLECTOR via FIREWALL
# In the collector: ip route add GATEWAY via FIREWALL, for each gateway
# In the firewall:  turn forwarding on, and ICMP redirects off.
name: chain
nodes:
  - {id: gateway, count: 2, cpu: 1}
  - {id: firewall, cpu: 2, extra_addresses: [0.0.0.0/0]}
  - {id: collector, cpu: 2}
links:
  - {source: gateway, target: firewall, bandwidth: 5}
  - {source: firewall, target: collector, bandwidth: 10}
