/** The size of all the entries' content. An entry without a size, such as a folder on disk, counts as 0. */
export function totalSize(entries: readonly { size?: number }[]): number {
  return entries.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
}
