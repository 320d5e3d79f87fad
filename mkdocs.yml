site_name: cec-gym
site_dir: build/site
use_directory_urls: false  # so that it can be read from disk, with no server
theme:
  name: material
  font: false  # it would come from another host
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: teal}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: teal}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warnings: false}
extra_css: [tables.css]
nav:
  - Home: index.md
  - Tutorial: [tutorial.md]
  - Guides:
      - training.md
      - your-library.md
      - your-own-agent.md
      - comparing.md
      - leaderboard.md
      - your-own-network.md
      - your-own-traffic.md
      - your-own-models.md
      - your-own-objective.md
      - your-own-site.md
      - fixed-weights.md
      - live.md
  - Reference:
      - Environments:
          - Overview: environments.md
          - allocation.md
          - assisted.md
          - routing.md
          - joint.md
          - serving.md
          - placement.md
          - offloading.md
      - wireless.md
      - agents.md
      - files.md
      - api.md
      - upgrading.md
  - Explanations: [concepts.md, results.md, paper.md, realism.md, performance.md, architecture.md]
