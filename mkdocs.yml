site_name: pdeq
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
hooks:
  - scripts/site_hooks.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/api]
          options:
            docstring_style: google
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_labels: false
            show_source: false
            filters: ["!^_"]
validation:
  anchors: warn
  unrecognized_links: warn
