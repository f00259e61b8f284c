// Go programs take their random numbers from ProcessPrng in bcryptprimitives.dll,
// which Wine 8 lacks. This library passes the call to RtlGenRandom, which Wine has.
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size)
{
	while (size > 0) {
		ULONG part = size > MAXLONG ? MAXLONG : size; // RtlGenRandom takes a 32-bit size
		if (!RtlGenRandom(data, part))
			return FALSE;
		data += part;
		size -= part;
	}
	return TRUE;
}
