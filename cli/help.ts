export const HELP = `zipgo: create, change, list, extract and check ZIP archives
Usage:
  zipgo create OUT PATH...         pack files and folders; OUT may be -
  zipgo add ARCHIVE PATH...        add or replace entries
  zipgo remove ARCHIVE GLOB...     remove the entries that match
  zipgo comment ARCHIVE [TEXT]     show the comment, or set it
  zipgo list ARCHIVE [GLOB...]     show entries; ARCHIVE may be a URL, or -
  zipgo extract ARCHIVE [GLOB...]  unpack entries
  zipgo test ARCHIVE [GLOB...]     read and check entries
  zipgo cat ARCHIVE NAME           write one entry to standard output
create, add:
  -0 to -9, --level N, --store     -C DIR  paths start there   --follow-links
  -i GLOB  pack only what matches  -j  no folders              --comment TEXT
  -@  paths from standard input (-r enters their folders)      --seekable
  --reproducible  fixed times (SOURCE_DATE_EPOCH) and modes    --no-encrypt
  --portable  names that Windows and macOS can unpack          --encrypt
create:  -o, --overwrite  replace OUT     -s SIZE  split into parts, as in 100m
add:     -u  only new and newer files     --sync  also remove all other entries
list:    -1, --names  only the names      --json
extract: -d DIR, --dir DIR, -C DIR        -o, --overwrite  replace files
  -j  no folders   --strip-components N   -n  keep files that exist
  --atomic  a new folder, whole or not at all
  --modes umask|exact|ignore              --unsafe-links  even out of DIR
create, add, remove, list, extract, test:
  -x GLOB, --exclude GLOB  leave out      -v  name each entry; in list, more
add, remove, comment, list, extract, test, cat:
  --encoding LABEL  such as cp932         --concatenated  joined archives
  --max-entries, --max-directory-size N   limits, such as 5000, 20G or none
list, extract, test, cat:
  --salvage  read what is whole           --max-total-size, --max-entry-size,
  --max-ratio, --max-input-size, --max-window-size, --max-depth N
all: -q, --quiet   -h, --help   --version    ZIPGO_PASSWORD replaces the prompt
Exit status: 0 success, 1 failure, 2 wrong arguments, 3 something was left out
Examples:
  zipgo create site.zip -C public . -x '*.map' -x node_modules
  curl -sL https://example.com/app.zip | zipgo extract - -d app
`;
