//! prost's codec with smaller buffers. tonic's own begins every request and reply with 8 KiB, and an
//! open stream keeps that for as long as it lasts.

use std::marker::PhantomData;

use prost::Message;
use tonic::codec::{BufferSettings, Codec};
use tonic_prost::{ProstCodec, ProstDecoder, ProstEncoder};

/// Room for a usual payment. A buffer grows for a larger message.
const FIRST_BYTES: usize = 1024;
/// A stream sends what it has once that is this much, even if more is ready.
const BATCH_BYTES: usize = 32 << 10;

#[derive(Default)]
pub(crate) struct SmallBuffers<Reply, Request>(PhantomData<(Reply, Request)>);

impl<Reply, Request> Codec for SmallBuffers<Reply, Request>
where
    Reply: Message + Send + 'static,
    Request: Message + Default + Send + 'static,
{
    type Encode = Reply;
    type Decode = Request;
    type Encoder = ProstEncoder<Reply>;
    type Decoder = ProstDecoder<Request>;

    fn encoder(&mut self) -> Self::Encoder {
        ProstCodec::<Reply, Request>::raw_encoder(BufferSettings::new(FIRST_BYTES, BATCH_BYTES))
    }

    fn decoder(&mut self) -> Self::Decoder {
        ProstCodec::<Reply, Request>::raw_decoder(BufferSettings::new(FIRST_BYTES, BATCH_BYTES))
    }
}
