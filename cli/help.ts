export const HELP = `zipgo: create, change, list, extract and check ZIP archives

Usage:
  zipgo create OUT PATH...           pack files and folders
  zipgo add ARCHIVE PATH...          add or replace entries, or create it
  zipgo remove ARCHIVE GLOB...       remove the entries that match
  zipgo list ARCHIVE                 show the entries
  zipgo extract ARCHIVE [GLOB...]    unpack all entries, or those that match
  zipgo cat ARCHIVE NAME             write one entry to standard output
  zipgo test ARCHIVE                 read and check every entry

  ARCHIVE is a path, an http(s) URL, or - for standard input. For a split set,
  give its last part. OUT is a path, or - for standard output. add and remove
  take only a path, and replace the file once the new archive is whole.
  Operands come before any -x, or after --.

Options of create and add:
  --level N            0 (store), 1 (fastest) to 9 (smallest); the default is 6
  -0, -1, -2, -3, -4, -5, -6, -7, -8, -9
                       the same as --level
  --store              do not compress
  --follow-links       pack what symbolic links lead to, in their place
  --reproducible       fixed times and modes: the same files, the same bytes
  --encrypt            ask for a password, and encrypt with AES-256
  --no-encrypt         use no password, even in an encrypted archive
  --seekable           let readers seek in large entries (SOZip)
  -x, --exclude GLOB   leave out what matches; quote it; can be repeated
  -r                   accepted as in zip; folders are always packed whole

Options of create:
  -o, --overwrite      replace OUT if it exists

Options of remove:
  -x, --exclude GLOB   keep what matches; quote it; can be repeated

Options of extract:
  -d, --dir DIR        where to; the default is the current folder
  -x, --exclude GLOB   leave out what matches; quote it; can be repeated
  -o, --overwrite      replace files that exist
  --modes MODES        umask (the default), exact or ignore
  --unsafe-links       also make symbolic links that point outside DIR

Options of list:
  --json               print a JSON array

Options of add, remove, list, extract, cat and test:
  --encoding LABEL     the code page of names not marked as UTF-8, such as
                       cp932, cp936 or cp850; by default it is guessed
  --concatenated       read archives that were joined end to end as one
  --max-entries N, --max-directory-size N
                       change a limit on the list of entries

Options of list, extract, cat and test:
  --salvage            read what is whole in a damaged or cut archive
  --max-ratio N, --max-total-size N, --max-entry-size N, --max-input-size N,
  --max-window-size N, --max-depth N
                       change a limit; N is such as 5000, 20G or none

Options of all commands:
  -q, --quiet          no progress bar, summary or warnings
  -h, --help           show this text
  --version            show the version

Environment:
  ZIPGO_PASSWORD       the password, in place of a prompt; create and add then
                       encrypt
  SOURCE_DATE_EPOCH    the time for --reproducible; the default is 1980-01-01

Exit status:
  0 success, 1 failure, 2 wrong arguments, 3 something was lost or left out

Examples:
  zipgo create site.zip public -x '*.map' -x node_modules
  zipgo create - photos | ssh backup 'cat > photos.zip'
  zipgo add app.jar config/app.properties
  zipgo remove site.zip '*.map'
  zipgo list https://example.com/big.zip
  zipgo extract big.zip 'docs/**/*.md' -d out
  curl -sL https://example.com/app.zip | zipgo extract - -d app
  zipgo cat app.zip package.json
`;
