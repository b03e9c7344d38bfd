site_name: ckmrfast
site_dir: site
use_directory_urls: false  # so that the pages also open from the disk
exclude_docs: /generate/*.py
hooks: [docs/generate/hooks.py]
extra_css: [generate/site.css]
watch: [README.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: { pygments_lang_class: true }
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            line_length: 80
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Start here:
      - method.md
      - tutorial.md
      - fish.md
      - archive.md
      - kinference.md
  - Close kin:
      - kin.md
      - markers.md
      - abundance.md
      - life-table.md
      - design.md
      - screen.md
  - Other analyses:
      - survival.md
      - total.md
      - scr.md
      - simulate.md
  - Reference:
      - inputs.md
      - outputs.md
      - config.md
      - options.md
      - reference.md
      - embedding.md
  - Evidence:
      - validation/README.md
      - validation/kin.md
      - validation/markers.md
      - validation/closekin.md
      - validation/chain.md
      - validation/animals.md
      - validation/real.md
      - validation/papers.md
      - validation/scr.md
      - performance.md
  - architecture.md
