// node run.js DISTRIBUTION CHECKOUT STAGED MODULE [ARGUMENTS]
// As `python -m MODULE` in the checkout, but in Pyodide, and with the staged app's copies of other packages.
const boot = require("./boot");

const [distribution, checkout, staged, ...command] = process.argv.slice(2);

async function main() {
  const pyodide = await boot(distribution);
  const libraries = ["charset-normalizer", "pydantic", "pytest", "shinywidgets", "statsmodels", "tqdm"];
  await pyodide.loadPackage(libraries, { messageCallback() {} });
  pyodide.mountNodeFS("/project/checkout", checkout);
  pyodide.mountNodeFS("/staged", staged);
  pyodide.globals.set("command", pyodide.toPy(command));
  return pyodide.runPython(`
import os, runpy, sys
sys.dont_write_bytecode = True
os.chdir("/project/checkout")
sys.path = ["/project/checkout", *sys.path, "/staged"]
sys.argv, code = command, 0
try:
    runpy.run_module(command[0], run_name="__main__", alter_sys=True)
except SystemExit as ending:
    code = int(ending.code or 0)
sys.stdout.flush()
code`);
}

main().then(process.exit, (error) => {
  console.error(error);
  process.exit(1);
});
