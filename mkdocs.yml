site_name: asktell
site_description: Real-parameter optimisers that any black box can drive through ask() and tell()
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # nothing is fetched from outside
  navigation_depth: 2

hooks: [scripts/site_examples.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warnings: false}

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
