RESULTS, PICTURES = plan.results, plan.figures
LOGS = f"{RESULTS}/logs"
ENVIRONMENT = str(HOME / "environment.yml")
JOB = "../scripts/job.py"


wildcard_constraints:
    model=r"(?!sweep/|survey/)[a-z0-9_.-]+",
    subject=r"(?!sweep/|survey/)[a-z0-9_.-]+(/[a-z0-9_.-]+)?",
    stem=r"[A-Za-z0-9_.-]+",
    d0=r"[0-9.e+-]+",
    d1=r"[0-9.e+-]+",
    qz=r"[0-9.e+-]+",


def subject_of(wildcards):
    """Return the model or component that a job is for."""
    name = wildcards.get("subject") or wildcards.get("model")
    subject = name or plan.stems.get(wildcards.stem, wildcards.stem)
    if subject not in plan.subjects:
        raise WorkflowError(f"the config has no model {subject!r}")
    return subject


def spec(wildcards):
    return plan.spec(subject_of(wildcards))


def units(wildcards):
    return plan.units(subject_of(wildcards))


def title(wildcards):
    return plan.title(subject_of(wildcards))


def user_code(wildcards):
    return plan.user_code(subject_of(wildcards))


def relaxed(wildcards):
    """Return the inputs from which a job opens its model."""
    folder = f"{RESULTS}/{plan.subjects[subject_of(wildcards)][0]}"
    return {"model": f"{folder}/model.nc", "foci": f"{folder}/foci.nc"}


def results_of(*names):
    """Return an input function for the result files of a figure's subject."""
    return lambda wildcards: {
        name: f"{RESULTS}/{subject_of(wildcards)}/{name}.nc" for name in names
    }


def control_of(wildcards):
    """Return the cross-check in the perfect ellipsoid, which the printed isochrone has."""
    wanted = subject_of(wildcards) == "isochrone"
    return f"{RESULTS}/isochrone/control.nc" if wanted else []


def paper_figure(number):
    """Return an input function for a figure of the paper."""
    return lambda wildcards: plan.paper_figure(number)


def growing(amount):
    """Return a resource that doubles with each retry."""
    return lambda wildcards, attempt: round(amount * 2 ** (attempt - 1))


def picture(name, kind, category):
    """Return a figure's two files, with the PNG in the report."""
    pdf, png = plan.figure(name)
    labels = lambda wildcards: {"figure": name.format(**wildcards)}
    return pdf, report(png, f"../report/{kind}.rst", category, labels=labels)
