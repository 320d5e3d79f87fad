site_name: cec-gym
site_dir: build/site
use_directory_urls: false  # so that it can be read from disk, with no server
theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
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
nav:
  - index.md
  - concepts.md
  - tutorial.md
  - leaderboard.md
  - results.md
  - Environments: [environments.md, assisted.md, wireless.md, routing.md, serving.md, placement.md, offloading.md, fluid-and-queues.md]
  - Your own system: [your-own-network.md, your-own-traffic.md, your-own-models.md, files.md, your-own-site.md, single-requests.md]
  - Agents: [agents.md, learning.md, your-library.md, your-own-agent.md, research.md, live.md]
  - Reference: [api.md, all-results.md, paper.md, performance.md, upgrading.md]
  - For maintainers: [architecture.md]
