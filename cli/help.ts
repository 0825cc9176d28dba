export const HELP = `zipgo: create, list, extract and check ZIP archives

Usage:
  zipgo create OUT PATH...           pack files and folders
  zipgo list ARCHIVE                 show the entries
  zipgo extract ARCHIVE [GLOB...]    unpack all entries, or those that match
  zipgo cat ARCHIVE NAME             write one entry to standard output
  zipgo test ARCHIVE                 read and check every entry

  ARCHIVE is a path, an http(s) URL, or - for standard input. For a split set,
  give its last part. OUT is a path, or - for standard output.

Options of create:
  --level N            1 (fastest) to 9 (smallest); the default is 6
  --store              do not compress
  --reproducible       fixed times and modes: the same files, the same bytes
  --encrypt            ask for a password, and encrypt with AES-256
  -x, --exclude GLOB   leave out what matches; quote it; can be repeated
  --overwrite          replace OUT even if it looks like a file to keep

Options of extract:
  -d, --dir DIR        where to; the default is the current folder
  -x, --exclude GLOB   leave out what matches; quote it; can be repeated
  --overwrite          replace files that exist
  --unsafe-links       also make symbolic links that point outside DIR

Options of list:
  --json               print a JSON array

Options of list, extract, cat and test:
  --encoding LABEL     of names not marked as UTF-8, such as shift_jis or cp437
  --salvage            read what is whole in a damaged or cut archive
  --concatenated       read archives that were joined end to end as one

Options of all commands:
  -q, --quiet          no progress bar, summary or warnings
  -h, --help           show this text

Environment:
  ZIPGO_PASSWORD       the password, in place of a prompt; create then encrypts
  SOURCE_DATE_EPOCH    the time for --reproducible; the default is 1980-01-01

Examples:
  zipgo create site.zip public -x '*.map' -x node_modules
  zipgo create - photos | ssh backup 'cat > photos.zip'
  zipgo list https://example.com/big.zip
  zipgo extract big.zip 'docs/**/*.md' -d out
  curl -sL https://example.com/app.zip | zipgo extract - -d app
  zipgo cat app.zip package.json
`;
