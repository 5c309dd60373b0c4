# What b2f59a4 offers, written by tests.released.record. compatibility.py says what may change.
# What occurs more than once is written out at its `&name`, and is `*name` afterwards.
python_names:
  Algorithm:
    attributes: [honours, settings, splits_paths]
    methods:
      search: {positional: [problem], keywords: [problem], defaults: {}, requires: [problem]}
    constructor: {positional: [settings], keywords: [settings], defaults: {}, requires: [settings]}
    requires: [search]
  ApiError:
    attributes: [code, status]
    methods: {}
    constructor:
      positional: [detail, status, code]
      keywords: [detail, status, code]
      defaults: {status: None, code: ''''''}
      requires: [detail]
    caught_as: [Exception]
  Client:
    attributes: []
    methods:
      create_network:
        positional: [request]
        keywords: [request, dry_run]
        defaults: {dry_run: 'False'}
        requires: [request]
      delete_network: {positional: [network], keywords: [network], defaults: {}, requires: [network]}
      drain:
        positional: []
        keywords: [host, link, switch, dry_run]
        defaults: {host: None, link: None, switch: None, dry_run: 'False'}
        requires: []
      drain_progress: {positional: [drain_id], keywords: [drain_id], defaults: {}, requires: [drain_id]}
      events: {positional: [network], keywords: [network], defaults: {}, requires: [network]}
      network: {positional: [network], keywords: [network], defaults: {}, requires: [network]}
      networks:
        positional: []
        keywords: [all_projects]
        defaults: {all_projects: 'False'}
        requires: []
      quota:
        positional: [project_id]
        keywords: [project_id]
        defaults: {}
        requires: [project_id]
      set_quota:
        positional: [project_id, limits]
        keywords: [project_id, limits]
        defaults: {}
        requires: [project_id, limits]
      substrate: {positional: [], keywords: [], defaults: {}, requires: []}
      traffic: {positional: [network], keywords: [network], defaults: {}, requires: [network]}
      undrain:
        positional: []
        keywords: [host, link, switch]
        defaults: {host: None, link: None, switch: None}
        requires: []
      update_network:
        positional: [network, request]
        keywords: [network, request, generation, dry_run]
        defaults: {generation: None, dry_run: 'False'}
        requires: [network, request]
      verify: {positional: [network], keywords: [network], defaults: {}, requires: [network]}
      wait:
        positional: [network]
        keywords: [network, timeout]
        defaults: {timeout: None}
        requires: [network]
    constructor:
      positional: [url]
      keywords: [url, session]
      defaults: {session: None}
      requires: [url]
  Decision:
    attributes: [request, start, embedding, reason, accepted]
    methods: {to_document: {positional: [], keywords: [], defaults: {}, requires: []}}
    constructor:
      positional: []
      keywords: [request, start, embedding, reason]
      defaults: {start: '0', embedding: None, reason: None}
      requires: [request]
    fields: [request, start, embedding, reason]
    frozen: true
  Embedding:
    attributes: [nodes, links]
    methods: {}
    constructor: {positional: [], keywords: [nodes, links], defaults: {}, requires: [nodes, links]}
    fields: [nodes, links]
    frozen: true
  InvalidInput:
    attributes: [cause, field, location, source]
    methods: {}
    constructor:
      positional: [cause, location, source]
      keywords: [cause, location, source]
      defaults: {location: (), source: ''''''}
      requires: [cause]
    caught_as: [ValueError, Exception]
  Path:
    attributes: [nodes, links, bandwidth]
    methods: {}
    constructor:
      positional: []
      keywords: [nodes, links, bandwidth]
      defaults: {}
      requires: [nodes, links, bandwidth]
    fields: [nodes, links, bandwidth]
    frozen: true
  Problem:
    attributes: [demand, fits, free, free_bandwidth, need, request, substrate]
    methods:
      embedding:
        positional: [hosts, paths]
        keywords: [hosts, paths]
        defaults: {}
        requires: [hosts, paths]
      route: {positional: [hosts], keywords: [hosts], defaults: {}, requires: [hosts]}
  Reason:
    attributes: [code, detail, outlook]
    methods: {to_document: {positional: [], keywords: [], defaults: {}, requires: []}}
    constructor:
      positional: [code, detail, outlook]
      keywords: [code, detail, outlook]
      defaults: {outlook: None}
      requires: [code, detail]
    fields: [code, detail, outlook]
    frozen: true
  Request:
    attributes: [name, lifetime, colocate, evacuate, nodes, links, constraints, kbits]
    methods: {}
    constructor:
      positional: []
      keywords: [name, lifetime, colocate, evacuate, nodes, links]
      defaults: {name: None, lifetime: None, colocate: None, evacuate: None, links: ()}
      requires: [nodes]
    fields: [name, lifetime, colocate, evacuate, nodes, links]
    frozen: true
  Route:
    attributes: [source, target, paths, backup]
    methods: {loads: {positional: [], keywords: [], defaults: {}, requires: []}}
    constructor:
      positional: []
      keywords: [source, target, paths, backup]
      defaults: {backup: None}
      requires: [source, target, paths]
    fields: [source, target, paths, backup]
    frozen: true
  Substrate:
    attributes: [nodes, links]
    methods: {}
    constructor:
      positional: []
      keywords: [nodes, links]
      defaults: {links: ()}
      requires: [nodes]
    fields: [nodes, links]
    frozen: true
  SubstrateLink:
    attributes: [source, target, bandwidth, latency, id]
    methods: {}
    constructor:
      positional: []
      keywords: [source, target, bandwidth, latency, id]
      defaults: {latency: None, id: ''''''}
      requires: [source, target, bandwidth]
    fields: [source, target, bandwidth, latency, id]
    frozen: true
  SubstrateNode:
    attributes: [id, cpu, ram, disk, zone, position, is_host]
    methods: {}
    constructor:
      positional: []
      keywords: [id, cpu, ram, disk, zone, position]
      defaults: {cpu: None, ram: None, disk: None, zone: None, position: None}
      requires: [id]
    fields: [id, cpu, ram, disk, zone, position]
    frozen: true
  VirtualLink:
    attributes: [source, target, bandwidth, max_latency, protected]
    methods: {}
    constructor:
      positional: []
      keywords: [source, target, bandwidth, max_latency, protected]
      defaults: {max_latency: None, protected: None}
      requires: [source, target, bandwidth]
    fields: [source, target, bandwidth, max_latency, protected]
    frozen: true
  VirtualNode:
    attributes: [id, cpu, ram, disk, zone, host, flavor, image, key_name, user_data, network]
    methods:
      of_flavor:
        positional: [flavor, size, index]
        keywords: [flavor, size, index]
        defaults: {}
        requires: [flavor, size, index]
    constructor:
      positional: []
      keywords: [id, cpu, ram, disk, zone, host, flavor, image, key_name, user_data, network]
      defaults:
        cpu: None
        ram: None
        disk: None
        zone: None
        host: None
        flavor: None
        image: None
        key_name: None
        user_data: None
        network: None
      requires: [id]
    fields: [id, cpu, ram, disk, zone, host, flavor, image, key_name, user_data, network]
    frozen: true
  embed:
    positional: [substrate, request]
    keywords: [substrate, request, algorithm, candidates, seed]
    defaults: {algorithm: '''rt-vne-plus''', candidates: None, seed: '0'}
    requires: [substrate, request]
  load_request: {positional: [path], keywords: [path], defaults: {}, requires: [path]}
  load_substrate:
    positional: [path]
    keywords: [path, default_cpu, default_bandwidth]
    defaults: {default_cpu: None, default_bandwidth: None}
    requires: [path]
  load_trace: {positional: [path], keywords: [path], defaults: {}, requires: [path]}
  simulate:
    positional: [trace]
    keywords: [trace, algorithm, window, max_deferrals, make_room, candidates, seed, on_decision]
    defaults:
      algorithm: '''rt-vne-plus'''
      window: None
      max_deferrals: '3'
      make_room: 'False'
      candidates: None
      seed: '0'
      on_decision: None
    requires: [trace]
entry_points:
  console_scripts: [vne, vne-controller, vne-manage, vne-orchestrator]
  openstack.cli.extension: [vne]
  openstack.vne.v1: [vne_drain, vne_network_create, vne_network_delete, vne_network_events, vne_network_list, vne_network_show, vne_network_traffic,
    vne_network_update, vne_network_verify, vne_quota_set, vne_quota_show, vne_substrate_show, vne_undrain]
  oslo.config.opts: [vne_controller, vne_orchestrator]
  oslo.policy.policies: [vne]
  vne_orchestrator.algorithms: [cc-vne, d-vine, d-vine-sp, exact, g-sp, r-vine, rt-vne, rt-vne-plus]
  vne_orchestrator.commands: [compare, drain, embed, lab_down, lab_exec, lab_kill, lab_link, lab_shell, lab_start, lab_status, lab_up, network_create,
    network_delete, network_events, network_list, network_show, network_traffic, network_update, network_verify, quota_set, quota_show, simulate,
    substrate_convert, substrate_show, undrain]
  vne_orchestrator.compute_drivers: [namespaces, openstack]
commands:
  vne:
    positional: []
    requires: []
    arguments:
      --version: {values: 0}
      -v: {values: 0}
      --verbose: {values: 0}
      -q: {values: 0}
      --quiet: {values: 0}
      --log-file: {values: 1}
      -h: {values: 0}
      --help: {values: 0}
      --debug: {values: 0}
      --url: {values: 1}
  vne compare:
    positional: []
    requires: [--out, --trace or another]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      --format: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --quote: {values: 1, choices: [all, minimal, none, nonnumeric], default: nonnumeric}
      --noindent: {values: 0}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --sort-column: {values: 1, repeats: true}
      --sort-ascending: {values: 0}
      --sort-descending: {values: 0}
      --window: {values: 1}
      --max-deferrals: {values: 1}
      --make-room: {values: 0}
      --candidates: {values: 1}
      --requests: {values: 1}
      --rate: {values: 1}
      --size: {values: 1}
      --substrate: {values: 1}
      --default-cpu: {values: 1}
      --default-bandwidth: {values: 1}
      --trace: {values: 1}
      --workload: {values: 1}
      --paper: {values: 0}
      --algorithms: {values: 1}
      --out: {values: 1}
      --seeds: {values: 1}
      --jobs: {values: 1}
    columns: [scenario, algorithm, candidates, seeds, requests, acceptance_ratio, acceptance_ratio_ci95, average_revenue, average_revenue_ci95,
      revenue_cost_ratio, revenue_cost_ratio_ci95, node_utilization, node_utilization_ci95, link_utilization, link_utilization_ci95, network_utilization,
      network_utilization_ci95, solve_ms_mean, solve_ms_mean_ci95, solve_ms_p95, solve_ms_p95_ci95]
  vne drain: &vne-drain
    positional: []
    requires: [--host or another]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --host: {values: 1}
      --link: {values: 2}
      --switch: {values: 1}
      --dry-run: {values: 0}
  vne embed:
    positional: []
    requires: [--substrate, --request]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --substrate: {values: 1}
      --request: {values: 1}
      --algorithm: {values: 1, default: rt-vne-plus}
      --candidates: {values: 1}
      --seed: {values: 1, default: '0'}
      --draw: {values: 1}
      --default-cpu: {values: 1}
      --default-bandwidth: {values: 1}
  vne lab down: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne lab exec:
    positional: [NETWORK, NODE, command]
    requires: [NETWORK, NODE]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      NETWORK: {values: 1}
      NODE: {values: 1}
      command: {values: '...'}
  vne lab kill: &vne-lab-kill
    positional: [process]
    requires: [process]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      process: {values: 1, choices: [controller, daemon]}
  vne lab link:
    positional: [A, B, state]
    requires: [A, B, state]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      A: {values: 1}
      B: {values: 1}
      state: {values: 1, choices: [down, up]}
  vne lab shell:
    positional: [command]
    requires: []
    arguments: {-h: {values: 0}, --help: {values: 0}, command: {values: '...'}}
  vne lab start: *vne-lab-kill
  vne lab status: &vne-lab-status
    positional: []
    requires: []
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
  vne lab up:
    positional: []
    requires: []
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --topology: {values: 1, default: 'leaf-spine:2,4,2'}
      --openstack: {values: 0}
      --controller: {values: 1, choices: [os-ken, ryu], default: os-ken}
      --default-cpu: {values: 1}
      --default-bandwidth: {values: 1}
  vne network create: &vne-network-create
    positional: [FILE]
    requires: [FILE]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      FILE: {values: 1}
      --wait: {values: 0}
      --dry-run: {values: 0}
  vne network delete: &vne-network-delete
    positional: [NAME]
    requires: [NAME]
    arguments: {-h: {values: 0}, --help: {values: 0}, NAME: {values: 1}, --wait: {values: 0}}
  vne network events: &vne-network-events
    positional: [NAME]
    requires: [NAME]
    arguments: &vne-network-events-arguments
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      --format: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --quote: {values: 1, choices: [all, minimal, none, nonnumeric], default: nonnumeric}
      --noindent: {values: 0}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --sort-column: {values: 1, repeats: true}
      --sort-ascending: {values: 0}
      --sort-descending: {values: 0}
      NAME: {values: 1}
    columns: [time, kind, detail]
  vne network list: &vne-network-list
    positional: []
    requires: []
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      --format: {values: 1, choices: [csv, json, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --quote: {values: 1, choices: [all, minimal, none, nonnumeric], default: nonnumeric}
      --noindent: {values: 0}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --sort-column: {values: 1, repeats: true}
      --sort-ascending: {values: 0}
      --sort-descending: {values: 0}
      --all-projects: {values: 0}
    columns: [id, name, status, project_id, expires_at]
  vne network show: &vne-network-show
    positional: [NAME]
    requires: [NAME]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      NAME: {values: 1}
  vne network traffic: &vne-network-traffic
    positional: [NAME]
    requires: [NAME]
    arguments: *vne-network-events-arguments
    columns: [source, target, reserved, rate, drop_rate, packets, dropped_packets]
  vne network update: &vne-network-update
    positional: [NAME, FILE]
    requires: [NAME, FILE]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      NAME: {values: 1}
      FILE: {values: 1}
      --wait: {values: 0}
      --dry-run: {values: 0}
      --generation: {values: 1}
  vne network verify: *vne-network-show
  vne quota set: &vne-quota-set
    positional: [PROJECT]
    requires: [PROJECT]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      PROJECT: {values: 1}
      --networks: {values: 1, default: ==SUPPRESS==}
      --bandwidth: {values: 1, default: ==SUPPRESS==}
  vne quota show: &vne-quota-show
    positional: [PROJECT]
    requires: [PROJECT]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      PROJECT: {values: 1}
  vne simulate:
    positional: []
    requires: [--trace or another]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: table}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      --window: {values: 1}
      --max-deferrals: {values: 1}
      --make-room: {values: 0}
      --candidates: {values: 1}
      --requests: {values: 1}
      --rate: {values: 1}
      --size: {values: 1}
      --substrate: {values: 1}
      --default-cpu: {values: 1}
      --default-bandwidth: {values: 1}
      --trace: {values: 1}
      --workload: {values: 1}
      --algorithm: {values: 1, default: rt-vne-plus}
      --seed: {values: 1, default: '0'}
      --decisions: {values: 1}
      --save-trace: {values: 1}
  vne substrate convert:
    positional: [FILE]
    requires: [FILE]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      -f: {values: 1, choices: [json, shell, table, value, yaml], default: json}
      --format: {values: 1, choices: [json, shell, table, value, yaml], default: json}
      -c: {values: 1, repeats: true}
      --column: {values: 1, repeats: true}
      --noindent: {values: 0}
      --variable: {values: 1, repeats: true}
      --prefix: {values: 1, default: ''}
      --max-width: {values: 1}
      --fit-width: {values: 0}
      --print-empty: {values: 0}
      FILE: {values: 1}
      --default-cpu: {values: 1}
      --default-bandwidth: {values: 1}
  vne substrate show: *vne-lab-status
  vne undrain: &vne-undrain
    positional: []
    requires: [--host or another]
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      --host: {values: 1}
      --link: {values: 2}
      --switch: {values: 1}
  openstack vne drain: *vne-drain
  openstack vne network create: *vne-network-create
  openstack vne network delete: *vne-network-delete
  openstack vne network events: *vne-network-events
  openstack vne network list: *vne-network-list
  openstack vne network show: *vne-network-show
  openstack vne network traffic: *vne-network-traffic
  openstack vne network update: *vne-network-update
  openstack vne network verify: *vne-network-show
  openstack vne quota set: *vne-quota-set
  openstack vne quota show: *vne-quota-show
  openstack vne substrate show: *vne-lab-status
  openstack vne undrain: *vne-undrain
  vne-manage: &vne-manage
    positional: []
    requires: []
    arguments:
      -h: {values: 0}
      --help: {values: 0}
      --config-dir: {values: 1}
      --config-file: {values: 1}
      --debug: {values: 0}
      -d: {values: 0}
      --log-config-append: {values: 1}
      --log-date-format: {values: 1}
      --log-dir: {values: 1}
      --log-file: {values: 1}
      --nodebug: {values: 0}
      --nouse-journal: {values: 0}
      --nouse-json: {values: 0}
      --nouse-syslog: {values: 0}
      --shell_completion: {values: 1}
      --syslog-log-facility: {values: 1}
      --use-journal: {values: 0}
      --use-json: {values: 0}
      --use-syslog: {values: 0}
      --version: {values: 0}
  vne-manage db: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne-manage db sync: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne-manage db check: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne-manage check: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne-manage inventory: {positional: [], requires: [], arguments: {-h: {values: 0}, --help: {values: 0}}}
  vne-orchestrator: *vne-manage
options:
  vne_controller:
    '[DEFAULT] ofp_listen_host': {type: String, default: 127.0.0.1}
    '[DEFAULT] ofp_tcp_listen_port': {type: Integer, default: '6653'}
    '[DEFAULT] ofp_ssl_listen_port': {type: Integer, default: '6653'}
    '[DEFAULT] ctl_cert': {type: String, default: None}
    '[DEFAULT] ctl_privkey': {type: String, default: None}
    '[DEFAULT] ca_certs': {type: String, default: None}
    '[DEFAULT] echo_request_interval': {type: Float, default: '4.0'}
    '[DEFAULT] maximum_unreplied_echo_requests': {type: Integer, default: '3'}
    '[vne_controller] bind_host': {type: String, default: 127.0.0.1}
    '[vne_controller] bind_port': {type: Integer, default: '9877'}
    '[vne_controller] token': {type: String, default: None, secret: true}
    '[vne_controller] cert_file': {type: String, default: None}
    '[vne_controller] key_file': {type: String, default: None}
    '[vne_controller] probe_interval': {type: Float, default: '3.0'}
  vne_orchestrator:
    '[admission] algorithm': {type: String, default: rt-vne-plus}
    '[admission] candidates': {type: Integer, default: None}
    '[admission] deadline': {type: Amount, default: '2'}
    '[admission] window': {type: Amount, default: '0'}
    '[admission] max_deferrals': {type: Integer, default: '3'}
    '[admission] batch_size': {type: Integer, default: None}
    '[admission] max_queue': {type: Integer, default: '10000'}
    '[admission] make_room': {type: Boolean, default: 'False'}
    '[api] bind_host': {type: HostAddress, default: 127.0.0.1}
    '[api] bind_port': {type: Port, default: '9876'}
    '[api] auth_strategy': {type: String, default: keystone, choices: [keystone, noauth]}
    '[api] cert_file': {type: String, default: None}
    '[api] key_file': {type: String, default: None}
    '[compute] driver': {type: String, default: namespaces}
    '[compute] subnet': {type: Subnet, default: 10.42.0.0/16}
    '[compute] survey_interval': {type: Amount, default: '10'}
    '[compute] evacuation_limit': {type: Integer, default: '2'}
    '[controller] url': {type: URI, default: 'http://127.0.0.1:9877'}
    '[controller] token': {type: String, default: None, secret: true}
    '[controller] ca_file': {type: String, default: None}
    '[coordination] backend_url': {type: String, default: 'file:///var/lib/vne', secret: true}
    '[fabric] inventory': {type: String, default: /etc/vne/inventory.yaml}
    '[fabric] vlans': {type: IdRange, default: '2000:3999'}
    '[fabric] rule_ids': {type: IdRange, default: '10000:59999'}
    '[fabric] audit_interval': {type: Amount, default: '60'}
    '[openstack] region_name': {type: String, default: None}
    '[openstack] interface': {type: String, default: internal}
    '[openstack] physical_network': {type: String, default: physnet1}
    '[openstack] default_image': {type: String, default: None}
    '[openstack] boot_timeout': {type: Amount, default: '600'}
    '[openstack] cafile': {type: String, default: None}
    '[openstack] certfile': {type: String, default: None}
    '[openstack] keyfile': {type: String, default: None}
    '[openstack] insecure': {type: Boolean, default: 'False'}
    '[openstack] timeout': {type: Float, default: '30'}
    '[openstack] collect_timing': {type: Boolean, default: 'False'}
    '[openstack] split_loggers': {type: Boolean, default: 'False'}
    '[openstack] tls_ciphers': {type: String, default: None}
    '[openstack] tls_min_version': {type: String, default: None, choices: [null, '1.2', '1.3']}
    '[openstack] auth_type': {type: type, default: None}
    '[openstack] auth_section': {type: type, default: None}
    '[openstack] auth_url': {type: type, default: None}
    '[openstack] system_scope': {type: type, default: None}
    '[openstack] domain_id': {type: type, default: None}
    '[openstack] domain_name': {type: type, default: None}
    '[openstack] project_id': {type: type, default: None}
    '[openstack] project_name': {type: type, default: None}
    '[openstack] project_domain_id': {type: type, default: None}
    '[openstack] project_domain_name': {type: type, default: None}
    '[openstack] trust_id': {type: type, default: None}
    '[openstack] user_id': {type: type, default: None}
    '[openstack] username': {type: type, default: None}
    '[openstack] user_domain_id': {type: type, default: None}
    '[openstack] user_domain_name': {type: type, default: None}
    '[openstack] password': {type: type, default: None, secret: true}
    '[quota] networks': {type: Integer, default: None}
    '[quota] bandwidth': {type: Amount, default: None}
    '[database] sqlite_synchronous': {type: Boolean, default: 'True'}
    '[database] backend': {type: String, default: sqlalchemy}
    '[database] connection': {type: String, default: 'sqlite:////var/lib/vne/vne.sqlite', secret: true}
    '[database] slave_connection': {type: String, default: None, secret: true}
    '[database] asyncio_connection': {type: String, default: None, secret: true}
    '[database] asyncio_slave_connection': {type: String, default: None, secret: true}
    '[database] synchronous_reader': {type: Boolean, default: 'True'}
    '[database] mysql_sql_mode': {type: String, default: TRADITIONAL}
    '[database] mysql_wsrep_sync_wait': {type: Integer, default: None}
    '[database] connection_recycle_time': {type: Integer, default: '3600'}
    '[database] max_pool_size': {type: Integer, default: '5'}
    '[database] max_retries': {type: Integer, default: '0'}
    '[database] retry_interval': {type: Integer, default: '10'}
    '[database] max_overflow': {type: Integer, default: '50'}
    '[database] connection_debug': {type: Integer, default: '0'}
    '[database] connection_trace': {type: Boolean, default: 'False'}
    '[database] pool_timeout': {type: Integer, default: None}
    '[database] use_db_reconnect': {type: Boolean, default: 'False'}
    '[database] db_retry_interval': {type: Integer, default: '1'}
    '[database] db_inc_retry_interval': {type: Boolean, default: 'True'}
    '[database] db_max_retry_interval': {type: Integer, default: '10'}
    '[database] db_max_retries': {type: Integer, default: '20'}
    '[database] connection_parameters': {type: String, default: ''}
policy:
  context_is_admin: {check: 'role:admin', scopes: []}
  vne:networks:get: &vne-networks-get
    check: rule:context_is_admin or (role:reader and project_id:%(project_id)s)
    scopes: [project]
  vne:networks:create: &vne-networks-create
    check: rule:context_is_admin or (role:member and project_id:%(project_id)s)
    scopes: [project]
  vne:networks:update: *vne-networks-create
  vne:networks:delete: *vne-networks-create
  vne:networks:get_all_projects: {check: 'rule:context_is_admin', scopes: [project]}
  vne:networks:get_placement: {check: 'rule:context_is_admin', scopes: [project]}
  vne:networks:pin_host: {check: 'rule:context_is_admin', scopes: [project]}
  vne:networks:verify: {check: 'rule:context_is_admin', scopes: [project]}
  vne:substrate:get: {check: 'rule:context_is_admin', scopes: [project]}
  vne:drains:get: {check: 'rule:context_is_admin', scopes: [project]}
  vne:drains:update: {check: 'rule:context_is_admin', scopes: [project]}
  vne:quotas:get: *vne-networks-get
  vne:quotas:update: {check: 'rule:context_is_admin', scopes: [project]}
  vne:metrics:get: {check: 'rule:context_is_admin', scopes: [project]}
routes:
  GET /: public
  GET /v1/: public
  GET /v1/openapi.json: public
  GET /healthcheck: public
  GET /metrics: metrics:get
  GET /dashboard/: public
  GET /dashboard/<name>: public
  GET /v1/virtual-networks: networks:get
  POST /v1/virtual-networks: networks:create
  GET /v1/virtual-networks/<network_id>: networks:get
  PUT /v1/virtual-networks/<network_id>: networks:update
  DELETE /v1/virtual-networks/<network_id>: networks:delete
  GET /v1/virtual-networks/<network_id>/events: networks:get
  GET /v1/virtual-networks/<network_id>/traffic: networks:get
  GET /v1/virtual-networks/<network_id>/verification: networks:verify
  GET /v1/substrate: substrate:get
  GET /v1/drains: drains:get
  POST /v1/drains: drains:update
  GET /v1/drains/<drain_id>: drains:get
  DELETE /v1/drains/<drain_id>: drains:update
  GET /v1/quotas/<project_id>: quotas:get
  PUT /v1/quotas/<project_id>: quotas:update
  DELETE /v1/quotas/<project_id>: quotas:update
openapi:
  GET /:
    parameters: {}
    requires: []
    replies:
      '200':
        gives:
          .: [object]
          versions: [array]
          versions[]: [object]
          versions[].id: [string]
          versions[].status: [string]
          versions[].links: [array]
          versions[].links[]: [object]
          versions[].links[].rel: [string]
          versions[].links[].href: [string]
      default: &GET-replies-default
        gives:
          .: [object]
          errors: [array]
          errors[]: [object]
          errors[].status: [integer]
          errors[].code: [string]
          errors[].title: [string]
          errors[].detail: [string]
          errors[].request_id: [string]
          errors[].field: [string, absent]
  GET /v1/:
    parameters: {}
    requires: []
    replies:
      '200':
        gives:
          .: [object]
          version: [object]
          version.id: [string]
          version.status: [string]
          version.links: [array]
          version.links[]: [object]
          version.links[].rel: [string]
          version.links[].href: [string]
      default: *GET-replies-default
  GET /healthcheck:
    parameters: {}
    requires: []
    replies:
      '200': &GET-healthcheck-replies-200
        gives:
          .: [object]
          database: [boolean]
          controller: [boolean]
          discovery_complete: [boolean]
          cloud: [boolean]
          leading: [boolean]
      '503': *GET-healthcheck-replies-200
      default: *GET-replies-default
  GET /v1/virtual-networks:
    parameters:
      limit in query: {takes: {.: [integer]}, defaults: {.: 100}}
      marker in query: {takes: {.: [string, 'null']}}
      name in query: {takes: {.: [string, 'null']}}
      all_projects in query: {takes: {.: [boolean]}, defaults: {.: false}}
    requires: []
    replies:
      '200':
        gives:
          .: [object]
          virtual_networks: [array]
          virtual_networks[]: [object]
          virtual_networks[].id: [string]
          virtual_networks[].name: [string]
          virtual_networks[].project_id: [string]
          virtual_networks[].status: [string]
          virtual_networks[].reason: [object, 'null']
          virtual_networks[].reason.code: [string]
          virtual_networks[].reason.detail: [string]
          virtual_networks[].reason.outlook: [string, absent]
          virtual_networks[].embedding: [object, 'null']
          virtual_networks[].embedding.request: [string, 'null']
          virtual_networks[].embedding.accepted: [boolean]
          virtual_networks[].embedding.start: [number, absent]
          virtual_networks[].embedding.nodes: [object, absent]
          virtual_networks[].embedding.nodes.*: [string]
          virtual_networks[].embedding.links: [array, absent]
          virtual_networks[].embedding.links[]: [object]
          virtual_networks[].embedding.links[].source: [string]
          virtual_networks[].embedding.links[].target: [string]
          virtual_networks[].embedding.links[].paths: [array]
          virtual_networks[].embedding.links[].paths[]: [object]
          virtual_networks[].embedding.links[].paths[].nodes: [array]
          virtual_networks[].embedding.links[].paths[].nodes[]: [string]
          virtual_networks[].embedding.links[].paths[].links: [array]
          virtual_networks[].embedding.links[].paths[].links[]: [string]
          virtual_networks[].embedding.links[].paths[].bandwidth: [number]
          virtual_networks[].embedding.links[].backup: [object, absent]
          virtual_networks[].embedding.links[].backup.nodes: [array]
          virtual_networks[].embedding.links[].backup.nodes[]: [string]
          virtual_networks[].embedding.links[].backup.links: [array]
          virtual_networks[].embedding.links[].backup.links[]: [string]
          virtual_networks[].embedding.links[].backup.bandwidth: [number]
          virtual_networks[].embedding.reason: [object, absent]
          virtual_networks[].embedding.reason.code: [string]
          virtual_networks[].embedding.reason.detail: [string]
          virtual_networks[].embedding.reason.outlook: [string, absent]
          virtual_networks[].embedding.bandwidth_share: [number, absent]
          virtual_networks[].embedding.changes: [array, absent]
          virtual_networks[].embedding.changes[]: [string]
          virtual_networks[].addresses: [object]
          virtual_networks[].addresses.*: [string]
          virtual_networks[].vms: [object]
          virtual_networks[].vms.*: [object]
          virtual_networks[].vms.*.mac: [string]
          virtual_networks[].vms.*.flavor: [string, 'null']
          virtual_networks[].vms.*.cpu: [number]
          virtual_networks[].vms.*.ram: [number]
          virtual_networks[].vms.*.disk: [number]
          virtual_networks[].vlan: [integer, 'null']
          virtual_networks[].request: [object]
          virtual_networks[].update_refusal: [object, 'null']
          virtual_networks[].update_refusal.code: [string]
          virtual_networks[].update_refusal.detail: [string]
          virtual_networks[].update_refusal.outlook: [string, absent]
          virtual_networks[].generation: [integer]
          virtual_networks[].created_at: [string]
          virtual_networks[].updated_at: [string]
          virtual_networks[].expires_at: [string, 'null']
          links: [array]
          links[]: [object]
          links[].rel: [string]
          links[].href: [string]
        values:
          virtual_networks[].status: [QUEUED, BUILDING, ACTIVE, DEGRADED, UPDATING, REJECTED, ERROR, DELETING]
          virtual_networks[].reason.outlook: [never, not_now, unproven]
          virtual_networks[].embedding.reason.outlook: [never, not_now, unproven]
          virtual_networks[].update_refusal.outlook: [never, not_now, unproven]
      default: *GET-replies-default
  POST /v1/virtual-networks:
    parameters:
      dry_run in query: {takes: {.: [boolean]}, defaults: {.: false}}
      Idempotency-Key in header: {takes: {.: [string]}}
    requires: []
    body: &POST-v1-virtual-networks-body
      takes:
        .: [object]
        name: [string, 'null']
        lifetime: [number, string, 'null']
        colocate: [boolean, 'null']
        evacuate: [boolean, 'null']
        nodes: [array]
        nodes[]: [object]
        nodes[].id: [string]
        nodes[].cpu: [number, string, 'null']
        nodes[].ram: [number, string, 'null']
        nodes[].disk: [number, string, 'null']
        nodes[].zone: [string, 'null']
        nodes[].host: [string, 'null']
        nodes[].flavor: [string, 'null']
        nodes[].image: [string, 'null']
        nodes[].key_name: [string, 'null']
        nodes[].user_data: [string, 'null']
        nodes[].network: [string, 'null']
        links: [array]
        links[]: [object]
        links[].source: [string]
        links[].target: [string]
        links[].bandwidth: [number, string]
        links[].max_latency: [number, string, 'null']
        links[].protected: [boolean, 'null']
      requires: {.: [nodes], 'nodes[]': [id], 'links[]': [source, target, bandwidth]}
      defaults: {links: []}
    replies: &POST-v1-virtual-networks-replies
      '202': &POST-v1-virtual-networks-replies-202
        gives:
          .: [object]
          id: [string]
          name: [string]
          project_id: [string]
          status: [string]
          reason: [object, 'null']
          reason.code: [string]
          reason.detail: [string]
          reason.outlook: [string, absent]
          embedding: [object, 'null']
          embedding.request: [string, 'null']
          embedding.accepted: [boolean]
          embedding.start: [number, absent]
          embedding.nodes: [object, absent]
          embedding.nodes.*: [string]
          embedding.links: [array, absent]
          embedding.links[]: [object]
          embedding.links[].source: [string]
          embedding.links[].target: [string]
          embedding.links[].paths: [array]
          embedding.links[].paths[]: [object]
          embedding.links[].paths[].nodes: [array]
          embedding.links[].paths[].nodes[]: [string]
          embedding.links[].paths[].links: [array]
          embedding.links[].paths[].links[]: [string]
          embedding.links[].paths[].bandwidth: [number]
          embedding.links[].backup: [object, absent]
          embedding.links[].backup.nodes: [array]
          embedding.links[].backup.nodes[]: [string]
          embedding.links[].backup.links: [array]
          embedding.links[].backup.links[]: [string]
          embedding.links[].backup.bandwidth: [number]
          embedding.reason: [object, absent]
          embedding.reason.code: [string]
          embedding.reason.detail: [string]
          embedding.reason.outlook: [string, absent]
          embedding.bandwidth_share: [number, absent]
          embedding.changes: [array, absent]
          embedding.changes[]: [string]
          addresses: [object]
          addresses.*: [string]
          vms: [object]
          vms.*: [object]
          vms.*.mac: [string]
          vms.*.flavor: [string, 'null']
          vms.*.cpu: [number]
          vms.*.ram: [number]
          vms.*.disk: [number]
          vlan: [integer, 'null']
          request: [object]
          update_refusal: [object, 'null']
          update_refusal.code: [string]
          update_refusal.detail: [string]
          update_refusal.outlook: [string, absent]
          generation: [integer]
          created_at: [string]
          updated_at: [string]
          expires_at: [string, 'null']
        values:
          status: [QUEUED, BUILDING, ACTIVE, DEGRADED, UPDATING, REJECTED, ERROR, DELETING]
          reason.outlook: [never, not_now, unproven]
          embedding.reason.outlook: [never, not_now, unproven]
          update_refusal.outlook: [never, not_now, unproven]
      '200':
        gives:
          .: [object]
          request: [string, 'null']
          accepted: [boolean]
          start: [number, absent]
          nodes: [object, absent]
          nodes.*: [string]
          links: [array, absent]
          links[]: [object]
          links[].source: [string]
          links[].target: [string]
          links[].paths: [array]
          links[].paths[]: [object]
          links[].paths[].nodes: [array]
          links[].paths[].nodes[]: [string]
          links[].paths[].links: [array]
          links[].paths[].links[]: [string]
          links[].paths[].bandwidth: [number]
          links[].backup: [object, absent]
          links[].backup.nodes: [array]
          links[].backup.nodes[]: [string]
          links[].backup.links: [array]
          links[].backup.links[]: [string]
          links[].backup.bandwidth: [number]
          reason: [object, absent]
          reason.code: [string]
          reason.detail: [string]
          reason.outlook: [string, absent]
          bandwidth_share: [number, absent]
          changes: [array, absent]
          changes[]: [string]
        values: {reason.outlook: [never, not_now, unproven]}
      default: *GET-replies-default
  GET /v1/virtual-networks/{network_id}:
    parameters: {network_id in path: {takes: {.: [string]}}}
    requires: [network_id in path]
    replies:
      '200': *POST-v1-virtual-networks-replies-202
      default: *GET-replies-default
  PUT /v1/virtual-networks/{network_id}:
    parameters:
      network_id in path: {takes: {.: [string]}}
      dry_run in query: {takes: {.: [boolean]}, defaults: {.: false}}
      If-Match in header: {takes: {.: [string]}}
    requires: [network_id in path]
    body: *POST-v1-virtual-networks-body
    replies: *POST-v1-virtual-networks-replies
  DELETE /v1/virtual-networks/{network_id}:
    parameters:
      network_id in path: {takes: {.: [string]}}
      If-Match in header: {takes: {.: [string]}}
    requires: [network_id in path]
    replies:
      '202': *POST-v1-virtual-networks-replies-202
      default: *GET-replies-default
  GET /v1/virtual-networks/{network_id}/events:
    parameters:
      network_id in path: {takes: {.: [string]}}
      limit in query: {takes: {.: [integer]}, defaults: {.: 100}}
      marker in query: {takes: {.: [integer]}, defaults: {.: 0}}
    requires: [network_id in path]
    replies:
      '200':
        gives:
          .: [object]
          events: [array]
          events[]: [object]
          events[].id: [integer]
          events[].time: [string]
          events[].kind: [string]
          events[].detail: [string]
          links: [array]
          links[]: [object]
          links[].rel: [string]
          links[].href: [string]
      default: *GET-replies-default
  GET /v1/virtual-networks/{network_id}/traffic:
    parameters: {network_id in path: {takes: {.: [string]}}}
    requires: [network_id in path]
    replies:
      '200':
        gives:
          .: [object]
          links: [array]
          links[]: [object]
          links[].source: [string]
          links[].target: [string]
          links[].reserved: [number]
          links[].rate: [number, 'null']
          links[].drop_rate: [number, 'null']
          links[].packets: [integer, 'null']
          links[].dropped_packets: [integer, 'null']
      default: *GET-replies-default
  GET /v1/virtual-networks/{network_id}/verification:
    parameters: {network_id in path: {takes: {.: [string]}}}
    requires: [network_id in path]
    replies:
      '200':
        gives:
          .: [object]
          consistent: [boolean]
          differences: [array]
          differences[]: [object]
          differences[].where: [string]
          differences[].detail: [string]
      default: *GET-replies-default
  GET /v1/substrate:
    parameters: {}
    requires: []
    replies:
      '200':
        gives:
          .: [object]
          nodes: [array]
          nodes[]: [object]
          nodes[].id: [string]
          nodes[].status: [string]
          nodes[].dpid: [string, absent]
          nodes[].position: [array, absent]
          nodes[].position[]: [number]
          nodes[].cpu: [number, absent]
          nodes[].ram: [number, absent]
          nodes[].disk: [number, absent]
          nodes[].zone: [string, absent]
          nodes[].used: [object, absent]
          nodes[].used.*: [number]
          links: [array]
          links[]: [object]
          links[].id: [string]
          links[].source: [string]
          links[].target: [string]
          links[].bandwidth: [number]
          links[].latency: [number, absent]
          links[].used: [number]
          links[].status: [string]
          warnings: [array]
          warnings[]: [string]
      default: *GET-replies-default
  GET /v1/drains:
    parameters: {}
    requires: []
    replies:
      '200':
        gives:
          .: [object]
          drains: [array]
          drains[]: [object]
          drains[].id: [string]
          drains[].host: [string, absent]
          drains[].switch: [string, absent]
          drains[].link: [array, absent]
          drains[].link[]: [string]
          drains[].created_at: [string]
          drains[].moves: [array, absent]
          drains[].moves[]: [object]
          drains[].moves[].*: [string]
          drains[].stuck: [array, absent]
          drains[].stuck[]: [object]
          drains[].stuck[].*: [string]
      default: *GET-replies-default
  POST /v1/drains:
    parameters: {dry_run in query: {takes: {.: [boolean]}, defaults: {.: false}}}
    requires: []
    body:
      takes:
        .: [object]
        host: [string, 'null']
        switch: [string, 'null']
        link: [array, 'null']
        link[]: [string]
      requires: {.: []}
    replies:
      '202': &POST-v1-drains-replies-202
        gives:
          .: [object]
          id: [string]
          host: [string, absent]
          switch: [string, absent]
          link: [array, absent]
          link[]: [string]
          created_at: [string]
          moves: [array, absent]
          moves[]: [object]
          moves[].*: [string]
          stuck: [array, absent]
          stuck[]: [object]
          stuck[].*: [string]
      '200': *POST-v1-drains-replies-202
      default: *GET-replies-default
  GET /v1/drains/{drain_id}: &GET-v1-drains-drain-id
    parameters: {drain_id in path: {takes: {.: [string]}}}
    requires: [drain_id in path]
    replies:
      '200': *POST-v1-drains-replies-202
      default: *GET-replies-default
  DELETE /v1/drains/{drain_id}: *GET-v1-drains-drain-id
  GET /v1/quotas/{project_id}: &GET-v1-quotas-project-id
    parameters: {project_id in path: {takes: {.: [string]}}}
    requires: [project_id in path]
    replies: &GET-v1-quotas-project-id-replies
      '200':
        gives:
          .: [object]
          project_id: [string]
          networks: [integer, 'null']
          bandwidth: [number, 'null']
          used: [object]
          used.*: [number]
      default: *GET-replies-default
  PUT /v1/quotas/{project_id}:
    parameters: {project_id in path: {takes: {.: [string]}}}
    requires: [project_id in path]
    body:
      takes: {.: [object], networks: [integer, 'null'], bandwidth: [number, string, 'null']}
      requires: {.: []}
    replies: *GET-v1-quotas-project-id-replies
  DELETE /v1/quotas/{project_id}: *GET-v1-quotas-project-id
replies:
  /:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      versions: []
      versions[]: []
      versions[].id: [string]
      versions[].status: [string]
      versions[].links: []
      versions[].links[]: []
      versions[].links[].rel: [string]
      versions[].links[].href: [string]
  /v1/:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      version: []
      version.id: [string]
      version.status: [string]
      version.links: []
      version.links[]: []
      version.links[].rel: [string]
      version.links[].href: [string]
  /healthcheck:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      database: [boolean]
      controller: [boolean]
      discovery_complete: [boolean]
      cloud: [boolean]
      leading: [boolean]
  /dashboard/: {status: 200, type: text/html, headers: [ETag, X-OpenStack-Request-Id], fields: {}}
  try a create:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      request: [string]
      accepted: [boolean]
      start: [number]
      nodes: []
      nodes.a: [string]
      nodes.b: [string]
      links: []
      links[]: []
      links[].source: [string]
      links[].target: [string]
      links[].paths: []
      links[].paths[]: []
      links[].paths[].nodes: []
      links[].paths[].nodes[]: [string]
      links[].paths[].links: []
      links[].paths[].links[]: [string]
      links[].paths[].bandwidth: [number]
      links[].backup: []
      links[].backup.nodes: []
      links[].backup.nodes[]: [string]
      links[].backup.links: []
      links[].backup.links[]: [string]
      links[].backup.bandwidth: [number]
  try too much:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      request: [string]
      accepted: [boolean]
      reason: []
      reason.code: [string]
      reason.detail: [string]
      reason.outlook: [string]
      bandwidth_share: [number]
  create:
    status: 202
    type: application/json
    headers: [ETag, Location, X-OpenStack-Request-Id]
    fields:
      id: [string]
      name: [string]
      project_id: [string]
      status: [string]
      reason: []
      embedding: []
      addresses: []
      vms: []
      vlan: []
      request: []
      request.name: [string]
      request.lifetime: [number]
      request.evacuate: [boolean]
      request.nodes: []
      request.nodes[]: []
      request.nodes[].id: [string]
      request.nodes[].cpu: [number]
      request.nodes[].ram: [number]
      request.nodes[].disk: [number]
      request.nodes[].host: [string]
      request.nodes[].image: [string]
      request.nodes[].key_name: [string]
      request.nodes[].user_data: [string]
      request.links: []
      request.links[]: []
      request.links[].source: [string]
      request.links[].target: [string]
      request.links[].bandwidth: [number]
      request.links[].max_latency: [number]
      request.links[].protected: [boolean]
      update_refusal: []
      generation: [number]
      created_at: [string]
      updated_at: [string]
      expires_at: []
  create from YAML:
    status: 202
    type: application/json
    headers: [ETag, Location, X-OpenStack-Request-Id]
    fields:
      id: [string]
      name: [string]
      project_id: [string]
      status: [string]
      reason: []
      embedding: []
      addresses: []
      vms: []
      vlan: []
      request: []
      request.name: [string]
      request.nodes: []
      request.nodes[]: []
      request.nodes[].id: [string]
      request.nodes[].cpu: [number]
      request.links: []
      update_refusal: []
      generation: [number]
      created_at: [string]
      updated_at: [string]
      expires_at: []
  show:
    status: 200
    type: application/json
    headers: [ETag, X-OpenStack-Request-Id]
    fields: &show-fields
      id: [string]
      name: [string]
      project_id: [string]
      status: [string]
      reason: []
      embedding: []
      embedding.request: [string]
      embedding.accepted: [boolean]
      embedding.start: [number]
      embedding.nodes: []
      embedding.nodes.a: [string]
      embedding.nodes.b: [string]
      embedding.links: []
      embedding.links[]: []
      embedding.links[].source: [string]
      embedding.links[].target: [string]
      embedding.links[].paths: []
      embedding.links[].paths[]: []
      embedding.links[].paths[].nodes: []
      embedding.links[].paths[].nodes[]: [string]
      embedding.links[].paths[].links: []
      embedding.links[].paths[].links[]: [string]
      embedding.links[].paths[].bandwidth: [number]
      embedding.links[].backup: []
      embedding.links[].backup.nodes: []
      embedding.links[].backup.nodes[]: [string]
      embedding.links[].backup.links: []
      embedding.links[].backup.links[]: [string]
      embedding.links[].backup.bandwidth: [number]
      addresses: []
      addresses.a: [string]
      addresses.b: [string]
      vms: []
      vms.a: []
      vms.a.mac: [string]
      vms.a.flavor: []
      vms.a.cpu: [number]
      vms.a.ram: [number]
      vms.a.disk: [number]
      vms.b: []
      vms.b.mac: [string]
      vms.b.flavor: []
      vms.b.cpu: [number]
      vms.b.ram: [number]
      vms.b.disk: [number]
      vlan: [number]
      request: []
      request.name: [string]
      request.lifetime: [number]
      request.evacuate: [boolean]
      request.nodes: []
      request.nodes[]: []
      request.nodes[].id: [string]
      request.nodes[].cpu: [number]
      request.nodes[].ram: [number]
      request.nodes[].disk: [number]
      request.nodes[].host: [string]
      request.nodes[].image: [string]
      request.nodes[].key_name: [string]
      request.nodes[].user_data: [string]
      request.links: []
      request.links[]: []
      request.links[].source: [string]
      request.links[].target: [string]
      request.links[].bandwidth: [number]
      request.links[].max_latency: [number]
      request.links[].protected: [boolean]
      update_refusal: []
      generation: [number]
      created_at: [string]
      updated_at: [string]
      expires_at: [string]
  show a rejected network:
    status: 200
    type: application/json
    headers: [ETag, X-OpenStack-Request-Id]
    fields:
      id: [string]
      name: [string]
      project_id: [string]
      status: [string]
      reason: []
      reason.code: [string]
      reason.detail: [string]
      reason.outlook: [string]
      embedding: []
      embedding.request: [string]
      embedding.accepted: [boolean]
      embedding.reason: []
      embedding.reason.code: [string]
      embedding.reason.detail: [string]
      embedding.reason.outlook: [string]
      addresses: []
      vms: []
      vlan: []
      request: []
      request.name: [string]
      request.nodes: []
      request.nodes[]: []
      request.nodes[].id: [string]
      request.nodes[].cpu: [number]
      request.links: []
      update_refusal: []
      generation: [number]
      created_at: [string]
      updated_at: [string]
      expires_at: []
  list:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      virtual_networks: []
      virtual_networks[]: []
      virtual_networks[].id: [string]
      virtual_networks[].name: [string]
      virtual_networks[].project_id: [string]
      virtual_networks[].status: [string]
      virtual_networks[].reason: []
      virtual_networks[].embedding: []
      virtual_networks[].embedding.request: [string]
      virtual_networks[].embedding.accepted: [boolean]
      virtual_networks[].embedding.start: [number]
      virtual_networks[].embedding.nodes: []
      virtual_networks[].embedding.nodes.a: [string]
      virtual_networks[].embedding.nodes.b: [string]
      virtual_networks[].embedding.links: []
      virtual_networks[].embedding.links[]: []
      virtual_networks[].embedding.links[].source: [string]
      virtual_networks[].embedding.links[].target: [string]
      virtual_networks[].embedding.links[].paths: []
      virtual_networks[].embedding.links[].paths[]: []
      virtual_networks[].embedding.links[].paths[].nodes: []
      virtual_networks[].embedding.links[].paths[].nodes[]: [string]
      virtual_networks[].embedding.links[].paths[].links: []
      virtual_networks[].embedding.links[].paths[].links[]: [string]
      virtual_networks[].embedding.links[].paths[].bandwidth: [number]
      virtual_networks[].embedding.links[].backup: []
      virtual_networks[].embedding.links[].backup.nodes: []
      virtual_networks[].embedding.links[].backup.nodes[]: [string]
      virtual_networks[].embedding.links[].backup.links: []
      virtual_networks[].embedding.links[].backup.links[]: [string]
      virtual_networks[].embedding.links[].backup.bandwidth: [number]
      virtual_networks[].addresses: []
      virtual_networks[].addresses.a: [string]
      virtual_networks[].addresses.b: [string]
      virtual_networks[].vms: []
      virtual_networks[].vms.a: []
      virtual_networks[].vms.a.mac: [string]
      virtual_networks[].vms.a.flavor: []
      virtual_networks[].vms.a.cpu: [number]
      virtual_networks[].vms.a.ram: [number]
      virtual_networks[].vms.a.disk: [number]
      virtual_networks[].vms.b: []
      virtual_networks[].vms.b.mac: [string]
      virtual_networks[].vms.b.flavor: []
      virtual_networks[].vms.b.cpu: [number]
      virtual_networks[].vms.b.ram: [number]
      virtual_networks[].vms.b.disk: [number]
      virtual_networks[].vlan: [number]
      virtual_networks[].request: []
      virtual_networks[].request.name: [string]
      virtual_networks[].request.lifetime: [number]
      virtual_networks[].request.evacuate: [boolean]
      virtual_networks[].request.nodes: []
      virtual_networks[].request.nodes[]: []
      virtual_networks[].request.nodes[].id: [string]
      virtual_networks[].request.nodes[].cpu: [number]
      virtual_networks[].request.nodes[].ram: [number]
      virtual_networks[].request.nodes[].disk: [number]
      virtual_networks[].request.nodes[].host: [string]
      virtual_networks[].request.nodes[].image: [string]
      virtual_networks[].request.nodes[].key_name: [string]
      virtual_networks[].request.nodes[].user_data: [string]
      virtual_networks[].request.links: []
      virtual_networks[].request.links[]: []
      virtual_networks[].request.links[].source: [string]
      virtual_networks[].request.links[].target: [string]
      virtual_networks[].request.links[].bandwidth: [number]
      virtual_networks[].request.links[].max_latency: [number]
      virtual_networks[].request.links[].protected: [boolean]
      virtual_networks[].update_refusal: []
      virtual_networks[].generation: [number]
      virtual_networks[].created_at: [string]
      virtual_networks[].updated_at: [string]
      virtual_networks[].expires_at: [string]
      links: []
      links[]: []
      links[].rel: [string]
      links[].href: [string]
  events:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      events: []
      events[]: []
      events[].id: [number]
      events[].time: [string]
      events[].kind: [string]
      events[].detail: [string]
      links: []
      links[]: []
      links[].rel: [string]
      links[].href: [string]
  traffic:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      links: []
      links[]: []
      links[].source: [string]
      links[].target: [string]
      links[].reserved: [number]
      links[].rate: []
      links[].drop_rate: []
      links[].packets: []
      links[].dropped_packets: []
  substrate:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      nodes: []
      nodes[]: []
      nodes[].id: [string]
      nodes[].dpid: [string]
      nodes[].status: [string]
      nodes[].cpu: [number]
      nodes[].ram: [number]
      nodes[].disk: [number]
      nodes[].used: []
      nodes[].used.cpu: [number]
      nodes[].used.ram: [number]
      nodes[].used.disk: [number]
      links: []
      links[]: []
      links[].source: [string]
      links[].target: [string]
      links[].bandwidth: [number]
      links[].id: [string]
      links[].used: [number]
      links[].status: [string]
      warnings: []
  try to drain a host:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      id: [string]
      host: [string]
      created_at: [string]
      moves: []
      stuck: []
      stuck[]: []
      stuck[].network: [string]
      stuck[].network_id: [string]
      stuck[].what: [string]
      stuck[].from: [string]
      stuck[].reason: [string]
  try to drain a switch:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      id: [string]
      switch: [string]
      created_at: [string]
      moves: []
      stuck: []
      stuck[]: []
      stuck[].network: [string]
      stuck[].network_id: [string]
      stuck[].what: [string]
      stuck[].from: [string]
      stuck[].reason: [string]
  try to drain a link:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      id: [string]
      link: []
      link[]: [string]
      created_at: [string]
      moves: []
      stuck: []
      stuck[]: []
      stuck[].network: [string]
      stuck[].network_id: [string]
      stuck[].what: [string]
      stuck[].from: [string]
      stuck[].reason: [string]
  try an update:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      request: [string]
      accepted: [boolean]
      start: [number]
      nodes: []
      nodes.a: [string]
      nodes.b: [string]
      links: []
      links[]: []
      links[].source: [string]
      links[].target: [string]
      links[].paths: []
      links[].paths[]: []
      links[].paths[].nodes: []
      links[].paths[].nodes[]: [string]
      links[].paths[].links: []
      links[].paths[].links[]: [string]
      links[].paths[].bandwidth: [number]
      links[].backup: []
      links[].backup.nodes: []
      links[].backup.nodes[]: [string]
      links[].backup.links: []
      links[].backup.links[]: [string]
      links[].backup.bandwidth: [number]
      changes: []
      changes[]: [string]
  update: &update
    status: 202
    type: application/json
    headers: [ETag, X-OpenStack-Request-Id]
    fields: *show-fields
  drain:
    status: 202
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields: &drain-fields
      id: [string]
      host: [string]
      created_at: [string]
      moves: []
      moves[]: []
      moves[].network: [string]
      moves[].network_id: [string]
      moves[].what: [string]
      moves[].from: [string]
      moves[].to: [string]
      stuck: []
  list drains:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      drains: []
      drains[]: []
      drains[].id: [string]
      drains[].host: [string]
      drains[].created_at: [string]
  show a drain:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields: *drain-fields
  undrain:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields: {id: [string], host: [string], created_at: [string]}
  set a quota: &set-a-quota
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      project_id: [string]
      networks: [number]
      bandwidth: [number]
      used: []
      used.networks: [number]
      used.bandwidth: [number]
  show a quota: *set-a-quota
  reset a quota:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      project_id: [string]
      networks: []
      bandwidth: []
      used: []
      used.networks: [number]
      used.bandwidth: [number]
  verify:
    status: 200
    type: application/json
    headers: [X-OpenStack-Request-Id]
    fields:
      consistent: [boolean]
      differences: []
      differences[]: []
      differences[].where: [string]
      differences[].detail: [string]
  delete: *update
errors:
  provoked:
    a wrong field: &provoked-a-wrong-field
      code: vne.invalid_input
      status: 400
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields:
        errors: []
        errors[]: []
        errors[].status: [number]
        errors[].code: [string]
        errors[].title: [string]
        errors[].detail: [string]
        errors[].request_id: [string]
        errors[].field: [string]
    an unknown parameter: *provoked-a-wrong-field
    a range past the end:
      code: vne.bad_request
      status: 416
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: &provoked-a-range-past-the-end-fields
        errors: []
        errors[]: []
        errors[].status: [number]
        errors[].code: [string]
        errors[].title: [string]
        errors[].detail: [string]
        errors[].request_id: [string]
    a foreign host:
      code: vne.foreign_host
      status: 403
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    another site's page:
      code: vne.cross_site
      status: 403
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    an unknown network:
      code: vne.not_found
      status: 404
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    an unknown route:
      code: vne.no_route
      status: 404
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    a wrong method:
      code: vne.method_not_allowed
      status: 405
      type: application/json
      headers: [Allow, X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    a name in use:
      code: vne.name_in_use
      status: 409
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    an old ETag:
      code: vne.changed
      status: 412
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    an update that is too large:
      code: vne.does_not_fit
      status: 409
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    plain text:
      code: vne.not_json
      status: 415
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    a huge body:
      code: vne.too_large
      status: 413
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    a key used again:
      code: vne.key_reused
      status: 409
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    an early update:
      code: vne.busy
      status: 409
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    a full quota:
      code: vne.over_quota
      status: 403
      type: application/json
      headers: [X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    no controller:
      code: vne.controller_unavailable
      status: 503
      type: application/json
      headers: [Retry-After, X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
    no database:
      code: vne.database_unavailable
      status: 503
      type: application/json
      headers: [Retry-After, X-OpenStack-Request-Id]
      fields: *provoked-a-range-past-the-end-fields
  codes: [400 vne.invalid_input, 401 vne.unauthenticated, 403 vne.cloud_refused, 403 vne.cross_site, 403 vne.forbidden, 403 vne.foreign_host,
    403 vne.over_quota, 404 vne.no_route, 404 vne.not_found, 405 vne.method_not_allowed, 409 vne.busy, 409 vne.does_not_fit, 409 vne.key_reused,
    409 vne.name_in_use, 412 vne.changed, 413 vne.too_large, 415 vne.not_json, 416 vne.bad_request, 429 vne.queue_full, 500 vne.internal_error,
    503 vne.cloud_unavailable, 503 vne.controller_unavailable, 503 vne.database_unavailable]
metrics:
  vne_solve_seconds_bucket: {type: histogram, labels: {le: []}}
  vne_solve_seconds_count: {type: histogram, labels: {}}
  vne_solve_seconds_sum: {type: histogram, labels: {}}
  vne_repair_seconds_bucket: {type: histogram, labels: {le: []}}
  vne_repair_seconds_count: {type: histogram, labels: {}}
  vne_repair_seconds_sum: {type: histogram, labels: {}}
  vne_decisions_total: {type: counter, labels: {outcome: [accepted, rejected, deferred]}}
  vne_admitted_revenue_rate_total: {type: counter, labels: {}}
  vne_repairs_total: {type: counter, labels: {}}
  vne_events_total: {type: counter, labels: {kind: [admitted, active]}}
  vne_engine_leading: {type: gauge, labels: {}}
  vne_reachable: {type: gauge, labels: {system: [database, controller, cloud]}}
  vne_networks:
    type: gauge
    labels:
      status: [QUEUED, BUILDING, ACTIVE, DEGRADED, UPDATING, REJECTED, ERROR, DELETING]
  vne_queue_length: {type: gauge, labels: {}}
  vne_revenue_rate: {type: gauge, labels: {}}
  vne_link_utilization: {type: gauge, labels: {id: [], source: [], target: []}}
  vne_link_up: {type: gauge, labels: {id: [], source: [], target: []}}
  vne_host_utilization: {type: gauge, labels: {host: [], resource: [cpu, ram, disk]}}
