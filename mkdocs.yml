site_name: jaxorb
site_description: A differentiable Earth-orbit propagator in JAX
site_dir: out/site
use_directory_urls: false

theme:
  name: readthedocs
  # Code is coloured when the site is built, so that it fetches no script from elsewhere.
  highlightjs: false
extra_css: [site.css]

nav:
  - Start here: index.md
  - Propagate: [explorer.md, propagating.md, forces.md, catalogues.md]
  - Determine an orbit: [fitting.md, tracking.md, manoeuvres.md]
  - Predict and plan: [uncertainty.md, drag.md, conjunctions.md, geostationary.md]
  - Files and data: [formats.md, data.md]
  - Validation: [accuracy.md, performance.md, studies.md]
  - Reference: [api.md, architecture.md]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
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
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_", "^__call__$"]
