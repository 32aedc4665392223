// Starts Pyodide under Node from a folder that distribution.py built, in the state that shinylive gives an app.
const path = require("path");

module.exports = async function boot(distribution) {
  const { loadPyodide } = require(path.join(distribution, "node_modules", "pyodide"));
  const pyodide = await loadPyodide({ indexURL: distribution, packageCacheDir: distribution });
  await pyodide.loadPackage(["micropip", "ssl", "pyodide-http", "shiny"], { messageCallback() {} });
  pyodide.runPython("import ssl, sys; sys.modules['_multiprocessing'] = object");
  return pyodide;
};
