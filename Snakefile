# The study of Sanders & Evans (2015). Its config is config/config.yaml, with yours laid over it.

import sys
import time
from pathlib import Path

from snakemake.exceptions import WorkflowError

from triaxial.study import HOME, JOB_SCRIPT
from triaxial.study.engine.closing import claims_table
from triaxial.study.config.load import load
from triaxial.study.config.faults import ConfigError
from triaxial.study.plan import Plan

# A job fails if its code or its data are edited after this, since their digests are taken now.
PLANNED_AT = time.time()

try:
    given = workflow.config_settings
    config = load(given.configfiles, given.config)
    plan = Plan(config)
    plan.models.require_extras()
except ConfigError as error:
    raise WorkflowError(str(error)) from None

if plan.folders.result("claims.csv") in plan.targets:
    config["claims_table"] = claims_table(Path(plan.folders.result("claims.csv")))


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/products.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/shapes.smk"
include: "workflow/rules/stability.smk"
include: "workflow/rules/equilibria.smk"
include: "workflow/rules/galaxies.smk"
include: "workflow/rules/copies.smk"


rule all:
    default_target: True
    input:
        plan.targets,
