"""Closed forms and extraction methods from the literature, to compare with the exact ones."""

from pvlambert.papers.ghani import ghani_fit
from pvlambert.papers.ishaque import ishaque_fit
from pvlambert.papers.jain import jain_lumped
from pvlambert.papers.mitroi import mitroi_fit
from pvlambert.papers.phang import phang_fit
from pvlambert.papers.sanchez import sanchez_fit, sanchez_mpp
from pvlambert.papers.singal import singal_mpp

__all__ = [
    "ghani_fit",
    "ishaque_fit",
    "jain_lumped",
    "mitroi_fit",
    "phang_fit",
    "sanchez_fit",
    "sanchez_mpp",
    "singal_mpp",
]
