title: Stochastic EGO, recomputed
author: the sego-companion contributors
copyright: "2026"
exclude_patterns: [".*", _build, build, dist, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: "off"  # nbval executes them; the site shows the stored outputs

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx-mathjax-offline
  local_extensions:
    book._ext: .
  recursive_update: true
  config:
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    default_role: literal
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_sidebars:
      "**": [navbar-logo.html, search-button-field.html, source-links.html, sbt-sidebar-nav.html]
    html_static_path: [book/_static]
    language: en_GB
    myst_heading_anchors: 3
    napoleon_attr_annotations: false  # spelt out, they are wider than the page
    napoleon_use_ivar: true
    napoleon_use_param: false  # otherwise a shared description is repeated for each name
    napoleon_use_rtype: false
    nb_render_markdown_format: myst  # findings are Markdown outputs, with maths, tables and links
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_theme_options:
      footer_content_items: [author.html, copyright.html, source-links.html]
      navbar_persistent: []  # otherwise there are two search boxes, and no menu on a phone
      use_fullscreen_button: false
