"""The names of the measures of a run, and their titles in figures."""

MEASURES = {
    "acceptance_ratio": "Acceptance ratio",
    "average_revenue": "Average revenue",
    "revenue_cost_ratio": "Revenue / cost",
    "node_utilization": "Node utilization",
    "link_utilization": "Link utilization, each hop",
    "network_utilization": "Network utilization, each hop",
    "solve_ms_mean": "CPU time per request (ms)",
    "solve_ms_p95": "CPU time, 95th percentile (ms)",
    "earned_revenue": "Revenue earned per second",
    "virtual_link_utilization": "Link utilization (eq. 9)",
    "virtual_network_utilization": "Network utilization (eq. 9)",
}
