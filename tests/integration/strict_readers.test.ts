// Archives for programs that demand more than the format does, judged by those programs.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { edited, zip } from "../support/archives.ts";
import { CLI, commandIn, DENO_ARGS } from "../support/cli.ts";
import { noise } from "../support/data.ts";
import { binaries } from "../support/runtimes.ts";
import { inTemp, needs, run } from "../support/tools.ts";
import { plant } from "../support/trees.ts";

const READ_JARS = `public class ReadJars {
  public static void main(String[] paths) throws Exception {
    for (String path : paths) {
      var jar = new java.util.jar.JarInputStream(new java.io.FileInputStream(path));
      long size = 0;
      while (jar.getNextEntry() != null) size += jar.readAllBytes().length;
      System.out.println(jar.getManifest().getMainAttributes().getValue("Main-Class") + " " + size);
    }
  }
}`;

describe("Java's JarInputStream", needs("java"), () => {
  it("finds the manifest, and reads large stored entries, after create and after add", () =>
    inTemp(async (cwd) => {
      const manifest = "Manifest-Version: 1.0\nMain-Class: App\n";
      plant(cwd, {
        "in/App.class": noise(3_000_000),
        "in/META-INF/MANIFEST.MF": manifest,
        "ReadJars.java": READ_JARS,
      });
      const { ok } = commandIn(cwd, [binaries.deno, ...DENO_ARGS, CLI]);
      await ok(["create", "-0", "made.jar", "-C", "in", "."]);
      for (const path of ["App.class", "META-INF"]) await ok(["add", "-0", "added.jar", "-C", "in", path]);
      assert.equal(
        String(run("java", ["ReadJars.java", "made.jar", "added.jar"], { cwd })),
        "App 3000000\n".repeat(2),
      );
    }));
});

describe("zipalign -c -p", needs("zipalign"), () => {
  it("passes an APK that was written or edited with align: 4", () =>
    inTemp(async (cwd) => {
      const entries = ["AndroidManifest.xml", "lib/x86/a.so", "resources.arsc"].map((name) => ({
        name,
        data: name,
      }));
      const plain = await zip(entries, { level: 0 });
      plant(cwd, {
        plain,
        written: await zip(entries, { level: 0, align: 4 }),
        edited: await edited(plain, {}, { align: 4 }),
      });
      const check = (name) => run("zipalign", ["-c", "-p", "4", name], { cwd });
      assert.throws(() => check("plain"));
      check("written");
      check("edited");
    }));
});
