# The site loads nothing from the network, and works when it is opened from the disk.
project:
  type: website
  output-dir: _docs
  post-render: site/after_render.ts
  resources: [site/search.js, site/narrow.js]

website:
  title: coke_nb
  page-navigation: true
  search: {location: sidebar, type: textbox}
  sidebar:
    style: docked
    collapse-level: 2
    contents:
      - {text: Home, href: index.ipynb}
      - {section: Tutorials, contents: "tutorials/*.ipynb"}
      - {section: Guide, contents: "guide/*.ipynb"}
      - section: API reference
        href: reference/index.qmd
        contents:
          - reference/coke.qmd
          - reference/survival.qmd
          - reference/functions.qmd
          - reference/results.qmd
          - reference/warnings.qmd
          - reference/plots.qmd
          - reference/data.qmd
          - reference/kernels.qmd
          - reference/learners.qmd
          - reference/studies.qmd
      - {section: "The paper, reproduced", contents: "studies/*.ipynb"}
      - {section: For developers, contents: "developers/*.ipynb"}
      - section: Source notebooks
        contents:
          - {section: "Computing", href: api/compute/index.qmd, contents: "api/compute/*.ipynb"}
          - {section: "Kernels", href: api/kernels/index.qmd, contents: "api/kernels/*.ipynb"}
          - {section: "Ridge regression", href: api/ridge/index.qmd, contents: "api/ridge/*.ipynb"}
          - {section: "The paper's methods", href: api/causal/index.qmd, contents: "api/causal/*.ipynb"}
          - {section: "Findings", href: api/findings/index.qmd, contents: "api/findings/*.ipynb"}
          - {section: "Inference", href: api/inference/index.qmd, contents: "api/inference/*.ipynb"}
          - {section: "The default estimator", href: api/learning/index.qmd, contents: "api/learning/*.ipynb"}
          - {section: "Tables", href: api/tables/index.qmd, contents: "api/tables/*.ipynb"}
          - {section: "Data", href: api/data/index.qmd, contents: "api/data/*.ipynb"}
          - {section: "What a fit keeps", href: api/fits/index.qmd, contents: "api/fits/*.ipynb"}
          - {section: "Censored times", href: api/survival/index.qmd, contents: "api/survival/*.ipynb"}
          - {section: "Diagnostics", href: api/diagnostics/index.qmd, contents: "api/diagnostics/*.ipynb"}
          - {section: "Answers", href: api/answers/index.qmd, contents: "api/answers/*.ipynb"}
          - {section: "Validation", href: api/validation/index.qmd, contents: "api/validation/*.ipynb"}
          - {section: "Rules", href: api/rules/index.qmd, contents: "api/rules/*.ipynb"}
          - {section: "Sharing", href: api/sharing/index.qmd, contents: "api/sharing/*.ipynb"}
          - {section: "Earlier releases", href: api/earlier/index.qmd, contents: "api/earlier/*.ipynb"}
          - {section: "Saving", href: api/saving/index.qmd, contents: "api/saving/*.ipynb"}
          - {section: "Reports", href: api/reports/index.qmd, contents: "api/reports/*.ipynb"}
          - {section: "Estimators", href: api/estimators/index.qmd, contents: "api/estimators/*.ipynb"}
          - {section: "Experiments", href: api/studies/index.qmd, contents: "api/studies/*.ipynb"}
          - api/plots.ipynb

# The notebooks are written in Jupyter's Markdown, where a list may follow a paragraph directly.
from: markdown+lists_without_preceding_blankline-citations
filters: [site/readme.lua]

format:
  html:
    theme: [cosmo, site/site.scss]
    css: site/math.css
    toc: true
    toc-expand: true
    html-math-method: mathml
    html-table-processing: none
    code-copy: true
    code-overflow: wrap
    code-summary: Show the code
    highlight-style: a11y
    grid: {sidebar-width: 270px, body-width: 860px, margin-width: 210px}
