// What the library's files share. docs/internals/formats.md defines the hashes and bytes.
#ifndef POSLO_INTERNAL_H
#define POSLO_INTERNAL_H

// Assembly replaces the two block functions on an AVR with enough instructions.
#if defined(__AVR_HAVE_MOVW__) && defined(__AVR_HAVE_LPMX__) && !defined(__AVR_XMEGA__) && !defined(POSLO_PORTABLE)
#define POSLO_ASSEMBLY
#endif

#ifndef __ASSEMBLER__

#include <string.h>

#include "../poslo.h"

// An AVR would copy constants to its RAM, unless told otherwise.
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ROM PROGMEM
#define rom_byte(address) pgm_read_byte(address)
#define rom_word(address) pgm_read_dword(address)
#else
#define ROM
#define rom_byte(address) (*(address))
#define rom_word(address) (*(address))
#endif

enum { SUITE_SHA256 = 1, SUITE_AES = 2 };

enum {
	LABEL_TREE_SEED = 0x02,
	LABEL_RECORD_SEED = 0x03,
	LABEL_RECORD = 0x04,
	LABEL_EPOCH = 0x05,
	LABEL_SEED_HASH = 0x06,
	LABEL_BODY = 0x07,
	LABEL_LINK = 0x08,
	LABEL_SECRET = 0x0c
};

static inline void put32(uint8_t *to, uint32_t n)
{
	to[0] = (uint8_t)(n >> 24);
	to[1] = (uint8_t)(n >> 16);
	to[2] = (uint8_t)(n >> 8);
	to[3] = (uint8_t)n;
}

static inline uint32_t get32(const uint8_t *from)
{
	return (uint32_t)from[0] << 24 | (uint32_t)from[1] << 16 | (uint32_t)from[2] << 8 | from[3];
}

// A memset that the compiler cannot drop.
static inline void wipe(void *secret, size_t size)
{
	for (volatile uint8_t *at = secret; size > 0; size--) {
		*at++ = 0;
	}
}

// tables.c
extern const uint32_t poslo_sha256_start[8] ROM;
extern const uint32_t poslo_sha256_rounds[64] ROM;
extern const uint8_t poslo_aes_sbox[256] ROM;
extern const uint32_t poslo_crc_table[256] ROM;

// sha256.c and aes.c, or their assembly
void poslo_sha256_block(uint32_t state[8], const uint8_t block[64]);
void poslo_mmo(uint8_t key[16], const uint8_t block[16]); // the result replaces the key

// hash.c: SHA-256 in the suite sha256, and MDC-2 in the suite aes.
void poslo_hash_start(poslo_hash *h, uint8_t suite);
void poslo_hash_start_labelled(poslo_hash *h, uint8_t suite, uint8_t label); // with a whole block
void poslo_hash_resume(poslo_hash *h, uint8_t suite, const uint8_t state[32]); // after that block
void poslo_hash_add(poslo_hash *h, uint8_t suite, const uint8_t *data, size_t size);
void poslo_hash_end(poslo_hash *h, uint8_t suite, uint8_t digest[32]);
void poslo_prf(uint8_t out[16], uint8_t suite, uint8_t label, const uint8_t seed[16], uint16_t n);

// scalar.c
typedef struct {
	uint8_t y[32], master[32];
} poslo_secret;
void poslo_respond(uint8_t s[32], const poslo_secret *secret, uint32_t epoch, const uint8_t link[32]);

// crc.c: begin with a crc of 0.
uint32_t poslo_crc(uint32_t crc, const uint8_t *data, size_t size);

// packet.c
enum { PACKET_RECORD = 'R', PACKET_SEAL = 'S' };
typedef struct {
	const poslo_io *io;
	uint32_t crc;
} poslo_packet;
void poslo_packet_start(poslo_packet *p, const poslo_signer *signer, uint8_t kind, uint32_t epoch, uint16_t number);
void poslo_packet_add(poslo_packet *p, const uint8_t *data, size_t size);
void poslo_packet_end(poslo_packet *p);

// storage.c
poslo_status poslo_load(poslo_signer *signer);
poslo_status poslo_load_secret(const poslo_signer *signer, poslo_secret *secret);
poslo_status poslo_load_position(const poslo_signer *signer, uint32_t epochs, poslo_position *at);
poslo_status poslo_store_next(const poslo_signer *signer, const poslo_position *next);
poslo_status poslo_erase_secret(const poslo_signer *signer);

#endif
#endif
