import type { Encryptor } from "../crypto/cipher.ts";
import { concat } from "../format/bytes.ts";
import { AES, ENCRYPTED } from "../format/constants.ts";
import { makeAesField } from "../format/extra_fields.ts";
import type { EntryFields } from "../format/headers.ts";
import { VERSION_2_0 } from "./entry.ts";

const AES_VERSION = 51;

/** Marks the fields as encrypted and makes the cipher for them. A strength of 0 is ZipCrypto. */
export async function startEncryption(
  fields: EntryFields,
  password: Uint8Array,
  aesStrength: number,
): Promise<Encryptor> {
  let cipher;
  fields.flags |= ENCRYPTED;
  if (aesStrength) {
    const aes = await import("../crypto/winzip_aes.ts");
    cipher = await aes.createEncryptor(password, aesStrength);
    fields.compressedSize += aes.AUTH_CODE_SIZE;
    fields.extra = concat([makeAesField(aesStrength, fields.method), fields.extra]);
    fields.method = AES;
    // AE-2 stores no CRC, which would give away short content.
    fields.crc32 = 0;
  } else {
    const zipCrypto = await import("../crypto/zipcrypto.ts");
    cipher = zipCrypto.createEncryptor(password, zipCrypto.checkByteOf(fields));
  }
  fields.versionNeeded = aesStrength ? AES_VERSION : VERSION_2_0;
  fields.compressedSize += cipher.header.length;
  return cipher;
}
