/** Which files on the server a TLS slot may name. */
export interface TlsFilePolicy {
  /** No file is read, and no new path is stored. */
  readonly hosted: boolean;
  /** Absolute folders that confine paths, symbolic links resolved. None means anywhere. */
  readonly directories: readonly string[];
}
