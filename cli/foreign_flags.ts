// What to say to somebody who types a flag or a command of zip, unzip or 7z.

/** The flag, what it is for there, and what does that here. Only what matches is shown, so never a password. */
type Advice = [flag: RegExp, meaning: string, ours: string];

const PASSWORD = "a password comes from ZIPGO_PASSWORD or a prompt, and --encrypt asks for a new one";
const ALREADY = "that needs no flag";

const FOR_ALL: Advice[] = [
  [/^-(P|p(?=.))/, "password", PASSWORD],
  [/^-[xi](r[-0]?)?!/, "pattern", "write -x 'GLOB' or -i 'GLOB'"],
  [/^-[xi](r[-0]?)?@/, "list of patterns", "repeat -x or -i, or give names to -@"],
  [/^-t(zip|7z|tar|gzip)$/, "type", "the type is always ZIP"],
  [/^-z$/, "comment", "use zipgo comment, or --comment"],
  [/^-FF?$/, "repair", "use zipgo extract --salvage"],
  [/^-(b[bds]\w*)$/, "amount of output", "use -q or -v"],
];

const FOR_PACKING: Advice[] = [
  [/^-(e|p|mem=.*)$/, "encryption", "use --encrypt"],
  [/^-(mx=?\d?|mm=.*|Z.*)$/, "compression", "use -0 to -9"],
  [/^-n$/, "list of files to store", "what will not shrink is stored anyway, and -0 stores all"],
  [/^-v\d+[bkmg]$/i, "size of parts", "use -s SIZE"],
  [/^-[uf]$/, "update", "use zipgo add -u"],
  [/^-(FS|-filesync|-sync)$/, "synchronising", "use zipgo add --sync"],
  [/^-T$/, "test", "run zipgo test afterwards"],
  [/^-sf$/, "listing", "use -v, or zipgo list"],
  [/^-(O|-out)$/, "other output", "copy the archive, and use zipgo add on the copy"],
  [/^-(l|ll)$/, "change of line ends", "files are packed as they are"],
  [/^-g$/, "appending", "use zipgo add"],
  [/^-d$/, "deleting", "use zipgo remove, or -C for the folder to pack from"],
  [/^-(m|sdel)$/, "moving", "delete the files yourself, after zipgo test"],
  [/^-(y|snl|-symlinks)$/, "storing of links", `${ALREADY}, and --follow-links turns it off`],
  [/^-X$/, "leaving out of attributes", "use --reproducible"],
  [/^-D$/, "leaving out of folders", "give the names of the files to -@"],
  [/^-(R|-recurse-p\w+)$/, "search", "folders are always entered, and -i GLOB chooses in them"],
  [/^-k$/, "form of names", "use --portable"],
  [/^-ic$/, "ignoring of case", "write a pattern such as -i '*.[jJ][pP][gG]'"],
  [/^-so$/, "output", "give - as OUT"],
  [/^-si$/, "input", "save it as a file first; -@ takes names from standard input"],
];

const FOR_READING: Advice[] = [
  [/^-t$/, "test", "use zipgo test"],
  [/^-(Z1|ba|slt)$/, "form of the listing", "use zipgo list --names, or --json"],
  [/^-(l|Z)$/, "listing", "use zipgo list"],
  [/^-(O|I|mcp=.*)$/, "code page", "use --encoding"],
  [/^-(p|c|so)$/, "printing", "use zipgo cat"],
  [/^-(y|aoa|u|f)$/, "replacing", "use zipgo extract -o"],
  [/^-ao[sut]$/, "keeping", "use zipgo extract -n"],
  [/^-i$/, "pattern", "give GLOB after ARCHIVE"],
  [/^-r$/, "search", "a pattern such as '*.txt' matches at any depth"],
  [/^-si$/, "input", "give - as ARCHIVE"],
  [/^-L$/, "lower case", "names keep their case, and both of two that differ in it are kept"],
  [/^-aa?$/, "change of line ends", "files are unpacked as they are"],
  [/^-[XK]$/, "restoring of attributes", "use --modes exact"],
];

/** Any word that starts so, unless all of it is short flags of ours. */
const FOLDER_OF_7Z: Advice = [
  /^-o(?![oqvjn]*[dxC]?$)/,
  "folder in 7z",
  "write -d DIR; -o by itself replaces files",
];

/** Completes "… has no option", if the word is another program's flag. */
export function adviseOnFlag(command: string, word: string): string | undefined {
  const isPacking = command === "create" || command === "add";
  // Two flags of add are also among those that create must point to.
  if (command === "add" && (word === "-u" || word === "--sync")) return;
  const table = [
    ...FOR_ALL,
    ...isPacking ? FOR_PACKING : FOR_READING,
    ...command === "extract" ? [FOLDER_OF_7Z] : [],
  ];
  for (const [flag, meaning, ours] of table) {
    const [found] = flag.exec(word) ?? [];
    if (found) return `${found}${found === word ? "" : "…"} (${meaning}): ${ours}`;
  }
}

const COMMANDS_OF_7Z = new Map([
  ["a", "zipgo add, or zipgo create"],
  ["u", "zipgo add -u"],
  ["d", "zipgo remove"],
  ["l", "zipgo list"],
  ["x", "zipgo extract"],
  ["e", "zipgo extract -j"],
  ["t", "zipgo test"],
]);

export function adviseOnCommand(name: string): string | undefined {
  return COMMANDS_OF_7Z.get(name);
}
