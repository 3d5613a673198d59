from triaxial.study.models.products import READS


def result_of_subject(name):
    """Return a function of the wildcards that names one of the subject's own results."""
    return lambda wildcards: f"{RESULTS}/{subject_of(wildcards).folder}/{name}.nc"


def control_of_subject(wildcards):
    """Only the printed isochrone has a control."""
    if subject_of(wildcards).folder == "isochrone":
        return f"{RESULTS}/isochrone/control.nc"
    return []


for kind, reads in READS.items():
    inputs = {name: result_of_subject(name) for name in reads}
    if kind == "diagnosis":
        inputs["control"] = control_of_subject
    params = UNITS | {"title": of_subject("heading")}
    figure(kind, f"models.figures.{kind}:draw", f"{{stem}}_{kind}", "Models", inputs, params)

for number in "01 02 03 04 05 06 07 08 09 10 A1 A2".split():
    target(f"fig{number}", lambda wildcards, number=number: plan.paper_figure(number))
