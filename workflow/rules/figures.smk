from triaxial.study.products import READS

for kind, reads in READS.items():
    inputs = {
        name: of_subject(lambda subject, name=name: f"{RESULTS}/{subject}/{name}.nc")
        for name in reads
    }
    if kind == "diagnosis":  # only the printed isochrone has a control
        inputs["control"] = of_subject(
            lambda subject: f"{RESULTS}/isochrone/control.nc" if subject == "isochrone" else []
        )
    figure(kind, f"{{stem}}_{kind}", "Models", inputs, UNITS | {"title": of_subject(plan.heading)})

SWEPT, INSTABILITY = {"sweep": rules.sweep.output[0]}, "Radial orbit instability"
figure("anisotropy", "fig09_anisotropy", INSTABILITY, SWEPT, {"profiles": SWEEP["profiles"]})
figure("sweep", "fig10_sweep", INSTABILITY, SWEPT, {"shown": SWEEP["shown"]})
figure("growth", "growth", INSTABILITY, SWEPT | {"threshold": rules.threshold.output[0]})
figure("survey", "survey", "Survey", {"survey": rules.survey_table.output[0]})

for number in "01 02 03 04 05 06 07 08 09 10 A1 A2".split():
    target(f"fig{number}", lambda wildcards, number=number: plan.paper_figure(number))
target("survey", plan.figure("survey"))
