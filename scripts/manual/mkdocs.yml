# The site's settings, in the format that Zensical shares with MkDocs. scripts/docs builds it.
site_name: graphdd-pulse
site_description: A compiler that lowers the error of Qiskit circuits on IBM devices
use_directory_urls: false

theme:
  font: false # a web font would be fetched from elsewhere
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as GitHub's, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Home: index.md
  - Learn:
      - walkthrough.md
      - QAOA: tutorials/qaoa.md
      - tutorials/dynamic.md
      - Your own pipeline: tutorials/pipeline.md
      - tutorials/week.md
  - Do a job:
      - submitting.md
      - primitives.md
      - nightly.md
      - tuning.md
      - pictures.md
      - upgrading.md
  - Look up:
      - Reference:
          - Overview: reference.md
          - Commands: reference/commands.md
          - Compiling: reference/compiling.md
          - The result: reference/result.md
          - Running: reference/running.md
          - Simulating: reference/simulating.md
          - Tuning and nightly jobs: reference/workflows.md
          - The store: reference/store.md
      - circuits.md
      - dynamic-circuits.md
      - files.md
      - calibration.md
      - openpulse.md
      - glossary.md
  - Judge it:
      - results.md
      - benchmarks.md
      - simulation.md
      - pulse-level.md
  - Understand or change it:
      - search.md
      - methods.md
      - error-model.md
      - development.md
