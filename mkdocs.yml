site_name: wind-rllib
site_dir: build/site
use_directory_urls: false # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another host
extra_css: [style.css]
markdown_extensions: [{toc: {permalink: true}}]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 100
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options:
              {returns_multiple_items: false, returns_named_value: false, warn_missing_types: false}
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials:
      - tutorial-farm.md
      - tutorial-research.md
      - tutorial-cluster.md
  - How-to:
      - files.md
      - scada.md
      - field.md
      - field-ppo.md
      - field-deploy.md
      - replay.md
      - opcua.md
      - uplift.md
      - training.md
      - evaluation.md
      - optimize.md
      - sweeps.md
      - cluster.md
      - pools.md
      - own-code.md
      - rllib.md
      - pettingzoo.md
      - lifetime.md
      - loads.md
      - pitch.md
      - openfast.md
      - qblade.md
  - Reference:
      - commands.md
      - configuration.md
      - python.md
      - api.md
      - field-plant.md
      - field-report.md
      - environment.md
      - farms.md
      - wind.md
      - wake-models.md
      - glossary.md
      - formats.md
      - protocol.md
      - architecture.md
  - Results:
      - results.md
      - results-field.md
      - results-yaw.md
      - results-loads.md
      - results-inputs.md
      - results-speed.md
