// The manual's recipes for a page, as a site.
import { pageOf, recipe } from "../recipes.ts";
import { bundle } from "../runtimes_bundle.ts";

/** The files for `serveFiles`. The page of a recipe is at its script's name, without the extension. */
export async function recipeSite() {
  const files = {
    "/service_worker.js": await bundle({ contents: recipe("service_worker.js") }, { format: "iife" }),
    "/save_zip.js": recipe("save_zip.js"),
  };
  for (const name of ["save_files", "save_folder", "list_files", "unpack_folder"]) {
    files[`/${name}`] = `<!doctype html>${pageOf(`${name}.js`)}`;
    files[`/${name}.js`] = await bundle({ contents: recipe(`${name}.js`) });
  }
  return files;
}
