/**
 * The program's memory, and the graph's own. A read of a bad address ends the graph's run, and never the program.
 *
 * Numbers are JavaScript's: exact up to 2^53, with 32-bit bitwise operators. The types below say how one is stored.
 */

type Stored<Name extends string> = number & { readonly cType?: Name };

export type i8 = Stored<'i8'>;
export type u8 = Stored<'u8'>;
export type i16 = Stored<'i16'>;
export type u16 = Stored<'u16'>;
export type i32 = Stored<'i32'>;
export type u32 = Stored<'u32'>;
export type i64 = Stored<'i64'>;
export type u64 = Stored<'u64'>;
export type f32 = Stored<'f32'>;
export type f64 = Stored<'f64'>;

// With the most significant byte first, as many file formats have them.
export type i16be = Stored<'i16be'>;
export type u16be = Stored<'u16be'>;
export type i32be = Stored<'i32be'>;
export type u32be = Stored<'u32be'>;
export type i64be = Stored<'i64be'>;
export type u64be = Stored<'u64be'>;

/** Anything that has an address. */
export interface Memory {
  readonly isNull: boolean;
}

/** A C pointer or array. Elements can be assigned only in the graph's own memory: see `buffer` and `copyOf`. */
export interface Pointer<T> extends Memory {
  [index: number]: T;
  /** The pointer `count` elements on. */
  plus(count: number): Pointer<T>;
}

export type Bytes = Pointer<u8>;

/**
 * A struct or class, with the fields that the graph uses. Their places and sizes come from the plugin's `headers`.
 * As a parameter it stands for a pointer or reference; as a field, for a struct inside the other.
 *
 * @example
 * interface Tree extends Struct<'struct btree'> {
 *   fd: Fd;
 *   leaves: Pointer<u64>;
 * }
 */
export interface Struct<Name extends string> extends Memory {
  readonly cStruct?: Name;
}

/** New memory, filled with zeros. */
export declare function buffer(size: number): Bytes;
/** New memory with the same bytes, which the graph may change. */
export declare function copyOf(source: Memory, size: number): Bytes;
/** Copies bytes into the graph's own memory. */
export declare function copyBytes(target: Memory, source: Memory | string, size: number): void;
/** The same address, as a pointer to something else. */
export declare function cast<T>(memory: Memory): Pointer<T>;
/** The C string at an address. A parameter, field or element of type `string` is read in the same way. */
export declare function textAt(memory: Memory): string;
/** The text in so many bytes. A zero ends it sooner. */
export declare function textIn(memory: Memory, size: number): string;
/** The records in so many bytes, which end with LF, CRLF, CR or NUL. Blank ones and a byte-order mark are left out. */
export declare function records(memory: Memory, size: number): readonly string[];
