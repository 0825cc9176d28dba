// @ts-nocheck: tests carry no type annotations.
// Small archives that real tools made, one for each rarer method and each cipher. Web standards only.
// Each holds one entry, "prose.txt".
import { prose } from "./data.ts";

/** `method` is the compression method, inside any encryption. */
function sample(name, method, password, base64) {
  const archive = Uint8Array.from(atob(base64.replace(/\s/g, "")), (char) => char.charCodeAt(0));
  return { name, method, password, archive, content: prose(1500) };
}

export const methodSamples = [
  // 7z -mm=Deflate64
  sample(
    "deflate64",
    9,
    undefined,
    `UEsDBBUAAAAJAKqxbleTOgjmYgEAANwFAAAJAAAAcHJvc2UudHh0bVTtbsMgDPy/p+DVWGYtqF2nJVmn7OmLPw8nUSsIcLbPZ8O6
    LVS/1vK+b1TosS17+flt081GelLfkcN7/d+Lw+tnbY832WNMWG0zlbbq/jTTdKMPXtdlmtuT2JEO5sAnQMQ0xWKf/q0Mw7j8ze1O
    QgDw777qDnWu/cfHwcZdA6s+xVXm1lJon0eIO1Vj8SYD2zmPUU7FjWNiYhrYURJNzgMMZZV8j5eKB4Fa8E6fOZ7NJqQZq6cIVS9Y
    W52rg5QphPR9h6uiFkZwxjoSyUGNidPzbataH9QQ3nTkGKkDZeGtI9ZM71RZ1P0qV7FHQA4y3hFwhjske8hkDH9OQI/HjWOVUcuY
    0SWXGnr2iUFu3yPk8ub45fYWzXdPd6OaqQhKK9PF62KnyLOZfsfi88H55kAaw9sqgYJd/2eRRvPI6ezAF5FgLjHPIACZDo8dFEYn
    jW/o2KLAuvCp5ypeZnOeJHsBUEsBAj8DFQAAAAkAqrFuV5M6COZiAQAA3AUAAAkAJAAAAAAAAAAggKSBAAAAAHByb3NlLnR4dAoA
    IAAAAAAAAQAYAAAAbcZHF9oBAAAAAAAAAAAAAAAAAAAAAFBLBQYAAAAAAQABAFsAAACJAQAAAAA=`,
  ),
  // Python's zipfile
  sample(
    "bzip2",
    12,
    undefined,
    `UEsDBC4AAAAMAKqxbleTOgjmPwEAANwFAAAJAAAAcHJvc2UudHh0QlpoOTFBWSZTWf+OzJkAAl7RgAAQQAA+77+wQAHItnKBpkyS
    jRoDQDNEmlUYAAEVAhoaaAAUlUmJoaDQZN6qvH2r5qjgN7vb0i7LcBaLUDGatOExWst4iiQsyWGbL17NyMDDoi4qgAIKZ0r2Qjt4
    U4CO9t5gozcQbZuk0MzC4TLR8RhUhacWluXsl2Z3KcyZdFDLEoki0M1MYYMOtS2CLJGJY5HUoUhGkZYVRDVWajEAurBQKgF1ZjSX
    z96oz3pbQYKK0BS2qWWxREskJa5S0ZJbEw1tPGkv+0l/kmtaaRJ7VecO0O8WDvV0i5VcxcA4g4VdYuNLVdSeVVg8g6KohiBsQIGI
    QIAHn0xDQISARrTLNY22cqXyjQ+qX4TvVyDuHSTnF2PGW0zM21s2tma2WY8I96v8XckU4UJD/jsyZFBLAQIuAy4AAAAMAKqxbleT
    OgjmPwEAANwFAAAJAAAAAAAAAAAAAACkgQAAAABwcm9zZS50eHRQSwUGAAAAAAEAAQA3AAAAZgEAAAAA`,
  ),
  // Python's zipfile, which writes an end marker
  sample(
    "lzma",
    14,
    undefined,
    `UEsDBD8AAgAOAKqxbleTOgjmfAEAANwFAAAJAAAAcHJvc2UudHh0CQQFAF0AAIAAADmdCoyMikZaFomsjFYEV6o5jqNprYTJkNMX
    2aitkzrAPNpKZ90QrOPGYLXTTrCRa7FxLGG/VPPGKRCX5zkCsmCVpcwPyZiY7lFJcTnUnmv0TSOb9QcWlQj24G7AZzpJ5b2fKxxX
    SRMCw1wXCR8hBupC6GQp94wMEYYVYJWq1WaqmJ0eMel9N3WG4i5pSqX4WrGLNfLj1W2CHO8erDavBPGEXojCr+VWvIAIheL6XwCd
    DVQc1e314giGURjdEDfiOet8N+MWqb4TqtrmMvRBC24aFbaHSxgfH+j9nabfb/kNvazAjPypnUvOkmAqvZR4+YDBb0kI5Fgp31vP
    cF45sujVrHaXM+sDRsiwVoLveOFktdIZF1GNCfUa3JuPqq87+w9sJ2B3AhTy8Cd/Dri2ni3xqcvqMxLrHzu6XvrUPjY3Sabes7j/
    scXwNRkr1WvpRIcQIjafWwmS4CeJvAhVeD8T2QjITb8+abnJFHYJ3/69AT5QSwECPwM/AAIADgCqsW5XkzoI5nwBAADcBQAACQAA
    AAAAAAAAAAAApIEAAAAAcHJvc2UudHh0UEsFBgAAAAABAAEANwAAAKMBAAAAAA==`,
  ),
  // 7z -mm=LZMA:eos=off
  sample(
    "lzma-no-marker",
    14,
    undefined,
    `UEsDBD8AAAAOAKqxbleTOgjmdwEAANwFAAAJAAAAcHJvc2UudHh0GgIFAF0AEAAAADmdCoyMikZaFomsjFYEV6o5jqNprYTJkNMX
    2aitkzrAPNpKZ90QrOPGYLXTTrCRa7FxLGG/VPPGKRCX5zkCsmCVpcwPyZiY7lFJcTnUnmv0TSOb9QcWlQj24G7AZzpJ5b2fKxxX
    SRMCw1wXCR8hBupC6GQp94wMEYYVYJWq1WaqmJ0eMel9N3WG4i5pSqX4WrGLNfLj1W2CHO8erDavBPGEXojCr+VWvIAIheL6XwCd
    DVQc1e314giGURjdEDfiOet8N+MWqb4TqtrmMvRBC24aFbaHSxgfH+j9nabfb/kNvazAjPypnUvOkmAqvZR4+YDBb0kI5Fgp31vP
    cF45sujVrHaXM+sDRsiwVoLveOFktdIZF1GNCfUa3JuPqq87+w9sJ2B3AhTy8Cd/Dri2ni3xqcvqMxLrHzu6XvrUPjY3Sabes7j/
    scXwNRkr1WvpRIcQIjafWwmS4CeJvAhVeD8T2QjITb8+abnG3NnCUEsBAj8DPwAAAA4AqrFuV5M6COZ3AQAA3AUAAAkAJAAAAAAA
    AAAggKSBAAAAAHByb3NlLnR4dAoAIAAAAAAAAQAYAAAAbcZHF9oBAAAAAAAAAAAAAAAAAAAAAFBLBQYAAAAAAQABAFsAAACeAQAA
    AAA=`,
  ),
  // zstd -19, stored by Python's zipfile, then given its method, CRC-32 and size
  sample(
    "zstd",
    93,
    undefined,
    `UEsDBBQAAABdAKqxbleTOgjmaAEAANwFAAAJAAAAcHJvc2UudHh0KLUv/WTcBNUKAJLGEhGw6wQJRQxJwmSdtTJJUhIUlIwZs24z
    3lbl7W+zcq67dMP78tsNQ97xiqXJOMeL+ArG+W2AWIkmjGrgunsR3FTC1ej5hiHZ0a9mAYCTqFETFbR+HSBCZJg78yEIQiVMkwtS
    Wig2NgDmdBa56ej50EtMaZg1AJzL5RwiKoigr5if5AsmIuSKCX0CSg5d9Iw9vcez1ZMKgHwM5bUNSsJIMqV5Ee/okAz3X2Bx8AR7
    qjKOMK1wA9we5dePJkz00xs0hYHYELw3Gdzn2Y06uewSLQOI9+3b7k6R32A+BPctlWyJEFGIfuy6ok/J8Ma8XLOcqRy7fEdMbVkg
    klAQkZPcNwEwWvD+nQW73jmSiBs4gH5XGCoi4PT7OCgNd/qCpUJoMSAcdeBjASN3ve992Klr7sWDInvxYqBmTBACBnrpuV14m1dM
    KE30DxRq95SD76MoqVMQLCWdqwIQhAv1UEsBAhQDFAAAAF0AqrFuV5M6COZoAQAA3AUAAAkAAAAAAAAAAAAAAIABAAAAAHByb3Nl
    LnR4dFBLBQYAAAAAAQABADcAAACPAQAAAAA=`,
  ),
  // 7z -mm=XZ
  sample(
    "xz",
    95,
    undefined,
    `UEsDBBQAAABfAKqxbleTOgjmrAEAANwFAAAJAAAAcHJvc2UudHh0/Td6WFoAAAFpIt42AgAhAQAAAAA3J5fW4AXbAW1dADmdCoyM
    ikZaFomsjFYEV6o5jqNprYTJkNMX2aitkzrAPNpKZ90QrOPGYLXTTrCRa7FxLGG/VPPGKRCX5zkCsmCVpcwPyZiY7lFJcTnUnmv0
    TSOb9QcWlQj24G7AZzpJ5b2fKxxXSRMCw1wXCR8hBupC6GQp94wMEYYVYJWq1WaqmJ0eMel9N3WG4i5pSqX4WrGLNfLj1W2CHO8e
    rDavBPGEXojCr+VWvIAIheL6XwCdDVQc1e314giGURjdEDfiOet8N+MWqb4TqtrmMvRBC24aFbaHSxgfH+j9nabfb/kNvazAjPyp
    nUvOkmAqvZR4+YDBb0kI5Fgp31vPcF45sujVrHaXM+sDRsiwVoLveOFktdIZF1GNCfUa3JuPqq87+w9sJ2B3AhTy8Cd/Dri2ni3x
    qcvqMxLrHzu6XvrUPjY3Sabes7j/scXwNRkr1WvpRIcQIjafWwmS4CeJvAhVeD8T2QjITb8+abnG3NnCAAAAAJM6COYAAYUD3AsA
    AKbCX6o+MA2LAgAAAAABWVpQSwECPwMUAAAAXwCqsW5XkzoI5qwBAADcBQAACQAkAAAAAAAAACCApIEAAAAAcHJvc2UudHh0CgAg
    AAAAAAABABgAAABtxkcX2gEAAAAAAAAAAAAAAAAAAAAAUEsFBgAAAAABAAEAWwAAANMBAAAAAA==`,
  ),
  // 7z -mem=AES128
  sample(
    "aes-128",
    8,
    "secret",
    `UEsDBDMAAQBjAKqxblcAAAAAdgEAANwFAAAJAAsAcHJvc2UudHh0AZkHAAIAQUUBCABEPqZY1aLFo6eIHcqskiEuG58nmaFzbhlX
    lIgWF1ox4CRUhH+tkCp5IlikZoo624SAmTjWLHCYKPIeEK0FD4pGV47rPHDNUglrMKpd5zK+S93mlK6Ts9Ge7YhS/MSnULjXTFDS
    /qikniaITzfIQXDulcwc/3p6eEcWJk99MYTbrHS53B1Dc99PM/cEPWqn9nvCF0N27B23kY3OBLuIRz5fYNv20HBs4Ze5PlpAww7Q
    gw/WtX1vkF6DhvrBWL0Fg+pLiQ4bpjdXAQ/npD8ArAP85wFf3vccpXRB1ZfPCocI60rqffYU3uwm3Ucx4s2RWptaa2hfzdzKyE1n
    /iq+e7VJnWBNW8iJFfa9h3SUdOBFcOFQCO2yOt+f9+OwTMyN8hLk12MP5TBDd1S23Qrv064nmXe0IYfj8EZCrmo52xH4xH1WOdMY
    OsAIu7v0rtcZqURB5ZmnJUjLroWl00KNhB+wWWjpFfqtAe2t9mOS7IT+F3X5wF5QzlBLAQI/AzMAAQBjAKqxblcAAAAAdgEAANwF
    AAAJAC8AAAAAAAAAIICkgQAAAABwcm9zZS50eHQKACAAAAAAAAEAGAAAAG3GRxfaAQAAAAAAAAAAAAAAAAAAAAABmQcAAgBBRQEI
    AFBLBQYAAAAAAQABAGYAAACoAQAAAAA=`,
  ),
  // 7z -mem=AES192 -mm=BZip2
  sample(
    "aes-192",
    12,
    "secret",
    `UEsDBDMAAQBjAKqxblcAAAAAVgEAANwFAAAJAAsAcHJvc2UudHh0AZkHAAIAQUUCDABnOXiqpDH6QvRCSTaYM7gtvGsk6V1DGw5p
    2WtKoNevDyzpLgH8YXC9V6oU9RE1UGv8hqdbx2U5SvccbRdj0t2liQ91SDZvhD11G9jgvrZq514nt9Jh/2uHjjhgwPcAlVXlebED
    QuChmqyaFRERh2Adwe6KTB50d4gcZ+DTHeQLGssF0jTx4w1W05pPXM01++PkezEf4fZCEjjyeJTtMXi/tNrP0d/XK2d+sf+sNz/k
    HAe0WadmaUJ6/IE+eIx79+J57PFHp7F/Vg8N2pM3CtaOTNzVjz1CpxVP5XcxuHgNDsPW7yg76qpFKy1ZKIvm/lnY1hALQw3vCFqp
    ETLJpz5NUpp8YnatkCG3RG17qno3yPdCwtAYGvqqtYjfxcTCo4N3v/tIFTAOSSke1boD3HHwVJSeGFcVuj7bH9C6VUFg8X1C/Wtg
    IXg57lxN8l/9sqgEdAqnlu5QSwECPwMzAAEAYwCqsW5XAAAAAFYBAADcBQAACQAvAAAAAAAAACCApIEAAAAAcHJvc2UudHh0CgAg
    AAAAAAABABgAAABtxkcX2gEAAAAAAAAAAAAAAAAAAAAAAZkHAAIAQUUCDABQSwUGAAAAAAEAAQBmAAAAiAEAAAAA`,
  ),
  // 7z -mem=AES256 -mm=LZMA
  sample(
    "aes-256",
    14,
    "secret",
    `UEsDBD8AAwBjAKqxblcAAAAAmAEAANwFAAAJAAsAcHJvc2UudHh0AZkHAAIAQUUDDgBVcBa7D6AeiiXO6KTIXYbmZPRT/UKKBewG
    F88FSNoQAhRFIVtEyOZXdSVlYRBH5o+ZT4913Blj5XnHrzhfWa6X6w6WIF5DaNLDY4UOwXtdyzzEWwsLUFEpfot48w7Z7JK7mAzI
    w83YFlya0W2QxUfQUudzYR6li+lm5XW2mJwsGAL8ijzy/xj/ccbQdS3noBWmZIV4BtMhKAl8x0mRstKfV2aakwOIlSNEVwVBoYG8
    xRo4Y4h+C+oXl5WtBnKXS3C6NjDGgqyBHGfNaI6zIveQuBT5ei5oGoCXsrpt+rrM3iSFeoAnCJs9dHDbJoaPRBXU1gyaj3IlyEb/
    LUFqm4Ij+3oJ/OX5lSttz6dcJvOlCZGU4Mj/Sz/7YeppBmmrBEh8QF++M5DXGen/3L79izkUQTSggaGP7WSblqzGcmIvweyKU7kO
    eTBs8It03RpKOGgErZm6hNgigqTi0330YMDeW9hpVO1lxvQBDpvye5sUHjUvGPg6pb8Acb/loPY/6VDyX7PAORzjGFO5PwK6IdIt
    AAButY1DC8xQSwECPwM/AAMAYwCqsW5XAAAAAJgBAADcBQAACQAvAAAAAAAAACCApIEAAAAAcHJvc2UudHh0CgAgAAAAAAABABgA
    AABtxkcX2gEAAAAAAAAAAAAAAAAAAAAAAZkHAAIAQUUDDgBQSwUGAAAAAAEAAQBmAAAAygEAAAAA`,
  ),
  // bsdtar --options zip:encryption=aes256, which writes AE-1 and a data descriptor
  sample(
    "aes-256-ae1",
    8,
    "secret",
    `UEsDBBQACQBjAKqxblcAAAAAAAAAANwFAAAJACsAcHJvc2UudHh0VVQNAAcA8VNlwNooa8DaKGt1eAsAAQQAAAAABAAAAAABmQcA
    AQBBRQMIANhS/hfTNhlyfUxsun+OOHWSf3Iga2zMNWAL0Q1hnbQ1HLL0jdY40n8CAFlHwgXc59q8Jq3GLsHAqIDs/fLunih6r+Wi
    5ND0pnAdwgPzf2N41iLhTCsOsK7UU+9pYM6HFECg6VL0A+1FXzz4oqVBNXtD7ilsUAP7uBnoR6OvfOvuNYA0/k3SJGsOrxoE+d6F
    Me9gwIJ+copwwJR0gLsjTUzs/WEaGD8Oh+uwL6vfqjzaZWFkxmeLW9ZIAmRtLzez2/gbsV/RvPbtsd/IOWsANCsbwULOfMYGGobZ
    /w6WVWN/H+0LWsruOWd80lg7JybrsMDCk7DWOGB3o+oeGmX1KSwYtzL0+16pR8HZPQtDcbLWoytoa3y3hs/pBXvApeEJzF+NG9s7
    UYvzGTeO/ItvI5vavWnrrpTTRLNS/d7ZZan18db++W6Q2g664kwvTvzxsFfQ1wy95Np+nLnrmZMSBZkkOCeKu51xbajfT95nKXXW
    hGVxb+lHOI/vTNbDc9HWbxflq8jlUEsHCJM6COaFAQAA3AUAAFBLAQIUAxQACQBjAKqxbleTOgjmhQEAANwFAAAJACsAAAAAAAAA
    AACkgQAAAABwcm9zZS50eHRVVA0ABwDxU2XA2ihrwNooa3V4CwABBAAAAAAEAAAAAAGZBwABAEFFAwgAUEsFBgAAAAABAAEAYgAA
    AOcBAAAAAA==`,
  ),
  // 7z -mem=ZipCrypto, whose check byte comes from the CRC-32
  sample(
    "zipcrypto",
    8,
    "secret",
    `UEsDBBQAAQAIAKqxbleTOgjmbgEAANwFAAAJAAAAcHJvc2UudHh0Fazwt5jzUSl6/N+LESD7X1a8tYqI5thR+DBamVC7mpksDb7w
    gFMoTWB2KbkVBTIotvLjaoPRwBcSE47bZI2AvXXYriQGM5Mi07d85uBX15aCqy+zV8s0CC99EJaeG+7RVy6f1ZUdZyyFFH6DaQLW
    QgyGiBlZ2n80YPjRKnlmT6Z2OXQe/JN5ev+1tQg3gpfAccWqF/tIUKjd2QBcpmmmyrHB0npQl1yrK3Q71ZnHI+W2STWUITxtKzhD
    XQL0mDlkoAz1zCUkRAxPo83/DguYsqN34Eoc4Ib2GBqObYA7tPp2nEw7tuvUF9YihO+cDzLWYrU3I+V+Hm0Had/6Z0NNX89nNbml
    WbaZTuFYg3B6V4EYyRyhRQT0Pth5LS7InbNZd8VXJfpb0tYL+W3uWz9/AOznkk6EEJazvb7vlhMljTKIkQ1k15VQ1GPpYhvlNJEy
    pORcaEtz3UlaZgnGwE+Sxz5IB2tG+hgtOlFPHlduUEsBAj8DFAABAAgAqrFuV5M6COZuAQAA3AUAAAkAJAAAAAAAAAAggKSBAAAA
    AHByb3NlLnR4dAoAIAAAAAAAAQAYAAAAbcZHF9oBAAAAAAAAAAAAAAAAAAAAAFBLBQYAAAAAAQABAFsAAACVAQAAAAA=`,
  ),
  // zip -P, whose check byte comes from the time
  sample(
    "zipcrypto-descriptor",
    8,
    "secret",
    `UEsDBBQACQAIAKqxbleTOgjmdQEAANwFAAAJAAAAcHJvc2UudHh04oHAPT5bXMytqf0cfWRMbANf0qE7Iqq92jPnlToXM7HCxwz6
    xmoYYyqRsZA5kZTivwguKEooRRO7IHPi5YID8cwgq+bOihZzKUiYAp0p3q9DOfPU1HosphrWygSqx7e7P8zRsEjDpdVayzQqyLRk
    0IxQlvKv8yzWI+dGZ1EmvmbteifJDzjkRJZKXoJrTJMvv/cJ+F+xNkw9BhAk9OQ7bHyZjkUaXlCJuAjMPS0/X0yiRa9gy1JPnfEZ
    jUl/NQU6qyRKpZpuzwC8n6Am0mb3xKW4XNYbPvxC/eGfUk3fnx1Sx5pYupyGsdBG10Zc463gMN0/JPja5tIwAOI47gkRYY8/3LoQ
    5wxumR6n7yTiwLFQXr3qm2YVn5AX37q8ogSHLpryH//etUL7X+hDJqlAtx3KWR7zsoXtRpLNFcxiuLdCmQj49nB5sY9Ebd0jqXAI
    YeMOSbRSgyELGcvwC6pnLtoP1Edy0fo2btiP4AUX3yT6SQ/I11BLBwiTOgjmdQEAANwFAABQSwECHgMUAAkACACqsW5XkzoI5nUB
    AADcBQAACQAAAAAAAAABAAAApIEAAAAAcHJvc2UudHh0UEsFBgAAAAABAAEANwAAAKwBAAAAAA==`,
  ),
];

export const sampleNamed = (name) => methodSamples.find((sample) => sample.name === name);

/** Where a sample's entry is stored, and its flags, found without the library. */
export function storedPart({ archive }) {
  const view = new DataView(archive.buffer);
  const start = 30 + view.getUint16(26, true) + view.getUint16(28, true);
  const central = view.getUint32(archive.length - 6, true);
  const end = start + view.getUint32(central + 20, true);
  return { start, end, central, bytes: archive.slice(start, end), bitFlag: view.getUint16(6, true) };
}
