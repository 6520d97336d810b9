"""A flowfly flowsheet, driven as IDAES's user interface does. Needs idaes-flowsheet-processor."""

from idaes_flowsheet_processor.api import FlowsheetInterface

if __name__ == "__main__":
    print(*FlowsheetInterface.from_installed_packages("idaes.flowsheets"), sep="\n")

    plant = FlowsheetInterface.from_module("flowfly.flowsheets.ui.steam_reformer")
    plant.build()
    form = plant.dict()
    print(f"As shipped, the efficiency is {form['exports']['results.efficiency']['value']:.4f}.")

    form["exports"]["inputs.steam_to_carbon"]["value"] = 2.5
    plant.load(form)
    plant.solve()
    print(f"With less steam, it is {plant.fs_exp.exports['results.efficiency'].value:.4f}.")
