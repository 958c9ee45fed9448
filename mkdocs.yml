site_name: hydro-gym
site_description: A reinforcement-learning benchmark for hydropower
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
extra_css: [style.css]
nav:
  - Start: index.md
  - The task: task.md
  - The New Zealand tasks: new-zealand.md
  - The real dams: dams.md
  - Against the operators: operators.md
  - Your own agent: agents.md
  - Offline RL: offline.md
  - JAX, torch and gradients: functional.md
  - The environment: environment.md
  - Inflows and forecasts: inflows.md
  - Methods and results: methods.md
  - The bound: bound.md
  - Speed: speed.md
  - Your own river: rivers.md
  - Your own gauge records: records.md
  - Recipes for RL tools: recipes.md
  - Tasks and protocol: tasks.md
  - The leaderboard: leaderboard.md
  - For a paper: paper.md
  - Clusters and resuming: cluster.md
  - Teaching: teaching.md
  - Files and limits: formats.md
  - API: api.md
  - Contributing: contributing.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            show_bases: false
            heading_level: 3
            docstring_style: null
            merge_init_into_class: true
