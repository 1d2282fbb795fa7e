"""Sphinx's settings for the manual. `make docs` builds it."""

import logging

from jupyter_client import KernelManager

import hexhpc

project, release, author = "hexhpc", hexhpc.__version__, "The hexhpc developers"
html_title, html_theme, html_show_copyright = f"hexhpc {release}", "furo", False

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
# The front page is included by index.rst, which adds the sidebar.
exclude_patterns = ["README.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# Notebooks are stored without outputs. Each is run once, and again after it has changed.
nb_execution_mode, nb_execution_timeout = "cache", 900
nb_execution_in_temp = nb_execution_show_tb = True
# Others on the machine could read what the kernels send over plain TCP.
KernelManager.transport_encryption.default_value = "auto"
logging.getLogger("traitlets").setLevel(logging.WARNING)

default_role = "code"
autodoc_member_order, autodoc_typehints = "bysource", "none"
maximum_signature_line_length = 2000
napoleon_use_ivar, napoleon_use_rtype = True, False
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True
